"""Sends a case to Kafka as a live market would."""
