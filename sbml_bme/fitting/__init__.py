"""Cells to statistics, to a likelihood, to estimates with a verdict. See docs/fitting.md."""
