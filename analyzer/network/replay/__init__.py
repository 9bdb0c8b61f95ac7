"""`analyze replay`: plays the clients of a recording against a real server."""
