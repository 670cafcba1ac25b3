"""What each node's agent sees and sets: its part of the flat vectors, or its part of the graph."""
