"""The search for rare events, by weighted resampling. docs/rare.md states the method."""
