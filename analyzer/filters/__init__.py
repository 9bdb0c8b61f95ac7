"""Wireshark-style display filters."""
