"""The real KaSim, as an engine."""
