"""Compares our lines with the ISO's statement."""
