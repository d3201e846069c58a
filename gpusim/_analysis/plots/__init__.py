"""Figures. They use no display and none of the global state of pyplot."""
