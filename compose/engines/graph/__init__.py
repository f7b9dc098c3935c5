"""Exact, network-free simulation of individual agents."""
