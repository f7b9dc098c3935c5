"""Plain Kappa that KaSim runs rightly."""
