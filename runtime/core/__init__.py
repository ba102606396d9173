"""Frames, tasks, estimates and answers: what every solver is given, and gives back."""
