"""A scenario brought to life: its network, its channels, and the one compiled slot."""
