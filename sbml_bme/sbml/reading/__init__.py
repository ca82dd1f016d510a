"""File to network. `reader` runs the steps in order."""
