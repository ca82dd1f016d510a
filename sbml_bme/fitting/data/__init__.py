"""From a table as people save it to samples of cells."""
