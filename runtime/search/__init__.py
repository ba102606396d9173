"""Design points: the likeliest points of an event in standard normal space."""
