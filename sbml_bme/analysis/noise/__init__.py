"""Where a variance comes from. `sources.py` leads; see docs/noise.md."""
