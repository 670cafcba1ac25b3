"""Every reward. Each adds its own stages to the slot."""
