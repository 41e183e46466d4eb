"""The mapping file, in which users say how their own files are to be read."""
