"""The immutable, hash-consed expression graph."""

from . import kinds as kinds  # Each class must be known before the first node of its kind is made.
