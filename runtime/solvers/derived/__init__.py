"""`distribution(expression)`: the law of a random quantity, worked out once and kept as a table."""
