"""Reading MATPOWER cases and dispatch folders, and writing dispatch's results."""
