"""Whether a stored result still holds: which code made it, and which files that code read.

Only what is on disk, and plain data, can be vouched for. A run with a live Python object, such as
a notebook's class or a closure, is always run again.
"""
