"""Runs ensembles into files.

`commands` makes a Job of each result that is asked for, and `planning` gives it a Plan. The `coordinator` has
its Units computed by a `worker`, here or on Dask, and the job assembles them.
"""
