"""Running a controller on each node, with nothing between them but their messages."""
