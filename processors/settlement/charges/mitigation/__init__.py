"""The penalties of market power mitigation, which `basepoint screen` applies."""
