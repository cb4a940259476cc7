"""From the tallies of independent batches to each cell's value and its standard error."""
