"""Errors, budgets, progress, workers and the safe writing of files. It knows no mathematics."""
