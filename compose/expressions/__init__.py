"""Kappa's expressions: their trees, their values and bounds, and the bridge to sympy."""
