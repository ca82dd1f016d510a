"""Random numbers other than the firings: yields, draws, and cells that differ."""
