"""Exact stochastic droplet coalescence for large ensembles."""
