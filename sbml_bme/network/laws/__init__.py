"""The random process that a rate law means. `meaning` runs the steps, and docs/sbml.md gives the rules."""
