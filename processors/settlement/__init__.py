"""Settlement: from input rows to lines, in numpy."""
