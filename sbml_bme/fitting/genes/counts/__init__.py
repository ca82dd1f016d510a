"""Counts of cells by genes, from wherever they are kept to the cells and genes that are to be fitted."""
