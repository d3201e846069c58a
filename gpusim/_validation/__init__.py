"""Checks of a backend against answers that are known without it."""
