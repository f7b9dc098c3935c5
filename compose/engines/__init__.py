"""The engine protocol, and one module or folder for each engine."""
