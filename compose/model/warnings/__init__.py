"""What is legal, but may not be meant."""
