"""Finds input that contradicts other input or its resource's limits. `finder.DoubtFinder` is the way in."""
