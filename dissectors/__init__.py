"""Bytes in, events out. Nothing here knows files, terminals or Scapy."""
