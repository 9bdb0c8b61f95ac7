"""What the server sends each client, and how much less would do."""
