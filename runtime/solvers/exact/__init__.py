"""Exact answers over discrete variables alone."""
