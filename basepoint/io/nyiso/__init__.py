"""Reads NYISO's price files."""
