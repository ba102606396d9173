"""Moments, quantiles and correlations."""
