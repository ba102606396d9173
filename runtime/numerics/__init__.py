"""Roots, quadrature, special functions, intervals and random numbers: one of each."""
