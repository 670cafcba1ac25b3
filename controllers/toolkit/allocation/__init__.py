"""The powers and bandwidth shares that maximise a weighted capacity. Start at `allocator`."""
