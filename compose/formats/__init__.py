"""Files: Kappa, Stratified Kappa, assemblies and SBML."""
