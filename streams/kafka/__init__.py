"""Kafka: the connection and its security, the topics, one reader and one writer."""
