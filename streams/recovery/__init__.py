"""Finds a span's messages on the topics, and writes the workers' state anew."""
