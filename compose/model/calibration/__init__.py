"""What a fit leaves in a model, and whether it still holds."""
