"""What is said: messages, tables and lines, market time, and dated tariff parameters."""
