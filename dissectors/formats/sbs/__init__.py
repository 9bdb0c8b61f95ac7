"""Simple binary serialization, from the Hat project."""
