"""The commitment model on one bus, by the rules of the pglib-uc library."""
