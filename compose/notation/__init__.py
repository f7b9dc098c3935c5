"""Kappa's notation for single terms: patterns, expressions and rules."""
