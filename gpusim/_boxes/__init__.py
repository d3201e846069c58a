"""Realizations in memory. `driver` takes them through time, for `Boxes` and for every run."""
