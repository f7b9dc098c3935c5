"""SBML, from the rate equations."""
