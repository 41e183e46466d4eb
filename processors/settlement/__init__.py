"""Samples to interval values, the settlement rules, and the book that applies them."""
