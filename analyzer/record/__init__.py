"""Commands that write captures."""
