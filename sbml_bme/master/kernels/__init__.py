"""The compiled loops of the master equation. Each reads a `Space`."""
