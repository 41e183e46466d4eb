"""Reads and writes networks and dispatch folders."""
