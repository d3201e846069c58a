"""Summaries, comparisons, exact solutions and plots. They only read results."""
