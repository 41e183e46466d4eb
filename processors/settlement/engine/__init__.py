"""What input is held, what is due, and which lines changed."""
