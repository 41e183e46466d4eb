"""Reading and writing case folders."""
