"""Questions about a model: R0, fits, moments and influence."""
