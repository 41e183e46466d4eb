"""A capacity folder: its files, the checks between them, and the tables and pictures of its results."""
