"""The joint states of discrete variables, by variable elimination."""
