"""All that writes a capture."""
