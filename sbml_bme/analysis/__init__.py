"""Sweeps, sensitivities and distributions."""
