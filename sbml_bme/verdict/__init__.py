"""Choosing a truncation and checking it."""
