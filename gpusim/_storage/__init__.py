"""Files: atomic writes, the parts of an unfinished run, and the result format."""
