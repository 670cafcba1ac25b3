"""Finding and loading a controller's code, and keeping each user's code apart from the others'."""
