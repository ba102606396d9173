"""Renewed loads, failure within a period, and service life."""
