"""The shapes in which plants export a case's files, and the doubts that only the files themselves show."""
