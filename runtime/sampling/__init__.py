"""The sampling engine under probabilities, statistics, evidence and decisions."""
