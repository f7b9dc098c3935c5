"""Files that we read: Kappa, assemblies, calibrations, tables and the library."""
