"""Exact simulation on counts of connected components."""
