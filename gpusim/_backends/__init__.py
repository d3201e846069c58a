"""The cuda, cpu and numpy backends, behind the protocol in `unit`. They know no formula and no file."""
