"""Commands that run, feed or read the Kafka pipeline."""
