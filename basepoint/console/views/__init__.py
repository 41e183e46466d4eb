"""The answers of the API: one module for each view, and the parameters that choose what it shows."""
