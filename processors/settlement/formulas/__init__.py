"""The formula tree, the values that it reads, and the shape of a rule."""
