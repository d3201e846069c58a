"""A case as plain read-only arrays: the grid, the initial bins and the kernel table."""
