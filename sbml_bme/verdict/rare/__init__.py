"""Rare outcomes: how far the counts could go, and how likely that is. See docs/verdict.md."""
