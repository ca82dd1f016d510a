"""Ways to score a model against the cells, one to a module."""
