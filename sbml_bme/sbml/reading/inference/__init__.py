"""Reactions guessed from rate rules. `equations.py` leads, from the `variables` through their `terms` to `grouping`."""
