"""Roots, minima and integrals over a range."""
