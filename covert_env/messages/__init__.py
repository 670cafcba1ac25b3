"""The one transport of control messages, for a hub and for controllers on the nodes."""
