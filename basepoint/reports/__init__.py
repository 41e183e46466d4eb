"""Statements and explanations."""
