"""Ensembles, sweeps and their results."""
