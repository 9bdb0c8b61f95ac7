"""What lies between TCP and a message: TLS, HTTP, WebSocket and length prefixes."""
