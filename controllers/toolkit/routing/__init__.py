"""Backpressure along measured distances: link lengths, paths, queue prices and bids."""
