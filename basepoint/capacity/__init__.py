"""Settles a capacity folder, writes its results, and posts its lines."""
