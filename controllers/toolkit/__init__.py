"""What controllers share. A controller imports this, and no other controller but its parent."""
