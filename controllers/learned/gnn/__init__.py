"""A graph network on the graph id's observations, compiled, so that it needs no torch."""
