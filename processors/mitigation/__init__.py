"""Market power mitigation (section 23): reference levels, conduct tests, price impact and penalties."""
