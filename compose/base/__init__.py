"""Errors, limits, files, wording and small collections, for every layer."""
