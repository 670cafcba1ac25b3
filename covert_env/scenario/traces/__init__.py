"""Recorded data: tracks and channel gains.

Each format has a reader, and `readers` picks one. Those of logs hand over a `Log`, which `tracks`
or `gain_logs` turns into what a scenario holds. Our own layouts, with a column for each channel,
are a `TraceContent` instead.
"""
