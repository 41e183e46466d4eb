"""Settles a span again, from folders or from the input topics, and posts the differences."""
