"""The rate equations of a network, and their solution."""
