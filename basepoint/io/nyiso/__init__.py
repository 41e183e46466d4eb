"""Reads and downloads NYISO's price files."""
