"""Value formats: a schema becomes a Construct."""
