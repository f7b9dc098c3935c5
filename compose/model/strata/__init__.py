"""What a stratification leaves in a model, to be settled at closing, when all values are known."""
