"""Commands that settle a case folder and report on its lines."""
