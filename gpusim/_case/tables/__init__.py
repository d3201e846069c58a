"""Readers of users' tables: measured spectra, collision efficiencies and sweep designs."""
