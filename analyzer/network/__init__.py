"""All that opens a socket."""
