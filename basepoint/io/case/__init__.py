"""Reads and writes case folders."""
