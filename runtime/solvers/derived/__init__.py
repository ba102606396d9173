"""`distribution(expression)`: the distribution of a random quantity, worked out once and kept as a table."""
