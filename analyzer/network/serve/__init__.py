"""`analyze serve`: plays the server of a recording to a real client."""
