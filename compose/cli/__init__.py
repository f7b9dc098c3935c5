"""The `kappa-compose` command."""
