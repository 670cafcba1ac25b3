"""Draws the `Scene` that it is handed. Matplotlib loads with `painter`, and not before."""
