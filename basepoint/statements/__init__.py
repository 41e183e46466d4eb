"""Lines for people: totals as a statement, and single lines with their working."""
