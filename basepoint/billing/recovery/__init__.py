"""Proves the books against the input topics, and makes them whole again after Kafka has lost something."""
