"""Write a model for other tools. The name `compose.export` belongs to the function."""
