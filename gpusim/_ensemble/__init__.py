"""Runs ensembles. `commands` makes requests, `deciding` finds what they need, and `doing` or Dask does it."""
