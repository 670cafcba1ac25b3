"""The network as a graph: a vertex is a queue, and an edge is a link that a flow may cross."""
