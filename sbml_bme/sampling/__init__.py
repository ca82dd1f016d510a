"""Network to runs, to estimates with errors."""
