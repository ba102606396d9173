"""The first- and second-order reliability methods."""
