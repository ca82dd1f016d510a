"""One small network, fitted at its steady state to each gene of a table of counts."""
