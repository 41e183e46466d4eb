"""The files that mitigation reads and writes."""
