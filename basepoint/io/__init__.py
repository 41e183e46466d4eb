"""Reads and writes files.

Imports run one way: the modules here use `case` and `network`, those use `nyiso`, and all of them use `tabular`.
"""
