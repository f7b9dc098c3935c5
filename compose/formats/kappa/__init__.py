"""Kappa files, and the templates of Stratified Kappa."""
