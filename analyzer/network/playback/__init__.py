"""What `replay` and `serve` share: a recording as a list of messages, and a WebSocket to play them on."""
