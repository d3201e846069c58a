"""Publishes plans, computes their work units, and assembles the results."""
