"""The settlement worker: decodes input, settles it, and commits lines with their state."""
