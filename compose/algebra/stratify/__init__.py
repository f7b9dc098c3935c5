"""Stratification, as a pullback over a shared type."""
