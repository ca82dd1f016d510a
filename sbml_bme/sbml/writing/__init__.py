"""Network or term table to file."""
