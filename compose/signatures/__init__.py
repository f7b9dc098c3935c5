"""Signatures, which type site graphs, and their morphisms."""
