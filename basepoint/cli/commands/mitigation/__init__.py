"""Commands that screen bids as NYISO's market power mitigation does."""
