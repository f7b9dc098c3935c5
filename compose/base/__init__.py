"""Errors, limits and file handling, for every layer."""
