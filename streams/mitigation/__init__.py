"""The live screen, which answers each bid on Kafka with its conduct tests."""
