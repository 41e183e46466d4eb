"""Replays a case through workers of its own, measures them, and checks every amount."""
