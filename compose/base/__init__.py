"""Errors, limits, files and small collections, for every layer."""
