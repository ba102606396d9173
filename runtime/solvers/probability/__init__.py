"""Probabilities of events."""
