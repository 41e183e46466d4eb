"""Mitigation on folders: reference levels, the conduct screen with its penalties, and price impact."""
