"""The search for estimates, and for their intervals."""
