"""Finds out what requests need, from their cases and from what is on disk. Nothing here writes."""
