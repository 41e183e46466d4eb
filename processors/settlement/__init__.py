"""Settlement: turns input rows into lines. A line is one amount for one resource, charge and period.

`determinants` computes the values of each interval, `charges` holds the rules, which are written with `formulas`, and
`drafting` applies a rule. `engine` decides when to do so, and which lines have changed.
"""
