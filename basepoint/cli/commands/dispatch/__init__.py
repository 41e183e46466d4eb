"""Commands that dispatch a network or simulate a market."""
