"""The summary, as tables and sentences."""
