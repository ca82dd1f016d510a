"""The master equation: network to states, to a generator, to distributions."""
