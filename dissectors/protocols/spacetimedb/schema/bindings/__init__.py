"""Reads the client bindings that `spacetime generate` writes. They are parsed, never run."""
