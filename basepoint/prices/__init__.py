"""Fetching prices from NYISO."""
