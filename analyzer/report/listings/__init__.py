"""One line or record for each message, call, row or declaration."""
