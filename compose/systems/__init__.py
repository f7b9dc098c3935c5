"""Open models: ports, gluing, filling, stratification and closing."""
