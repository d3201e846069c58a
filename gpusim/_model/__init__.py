"""A case as plain read-only arrays: the grid, the initial bins, the kernel table and its bounds."""
