"""Recorded data: Willies' tracks and channel gains, as CSV or NPZ."""
