"""Queries given evidence."""
