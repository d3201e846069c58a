"""Plans work units, runs them, and assembles their results."""
