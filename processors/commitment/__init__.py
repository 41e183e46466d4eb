"""Unit commitment: one mixed-integer model, and the runs that use it."""
