"""Reads any table as people save it: CSV, workbooks and Parquet."""
