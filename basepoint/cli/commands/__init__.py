"""The commands. Each module has an `app` with its own, and imports what is heavy only when it runs."""
