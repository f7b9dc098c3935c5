"""Whether two models are the same, and how they differ."""
