"""What follows from the reactions alone: conservation laws, siphons and reachable states."""
