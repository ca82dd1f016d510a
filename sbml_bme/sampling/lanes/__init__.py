"""Sixteen cells at once in vector lanes: every propensity is worked out, and the firing is picked without branches."""
