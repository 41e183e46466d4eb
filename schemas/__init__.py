"""The data definitions: messages in and out, their tables, market time, and dated tariff parameters."""
