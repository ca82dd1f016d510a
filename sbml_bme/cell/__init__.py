"""The laws and count events of one cell, compiled: what the master equation and the sampler both run."""
