"""The summary as one HTML page."""
