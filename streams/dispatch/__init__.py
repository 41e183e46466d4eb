"""Dispatch on Kafka: offers, load and telemetry in; base points and prices out."""
