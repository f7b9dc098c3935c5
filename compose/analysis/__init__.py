"""Ensembles, sweeps, R0, calibration and influence."""
