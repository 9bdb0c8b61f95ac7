"""HTTP/2 (RFC 9113), with WebSockets inside it (RFC 8441)."""
