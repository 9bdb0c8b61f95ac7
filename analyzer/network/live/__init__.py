"""What `analyze record` shows while it runs."""
