"""Recordings that a program wrote of its own traffic: HAR, NetLog and mitmproxy flows."""
