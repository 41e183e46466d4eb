"""The capacity market."""
