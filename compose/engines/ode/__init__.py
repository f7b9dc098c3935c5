"""The `ode` engine: the rate equations over the same species as the `species` engine."""
