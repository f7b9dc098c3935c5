"""Calibration: fit parameters to data by approximate Bayesian computation."""
