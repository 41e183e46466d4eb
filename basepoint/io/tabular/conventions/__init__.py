"""The conventions of other systems' exports: units, time zones, quality flags, and rows that hold no data."""
