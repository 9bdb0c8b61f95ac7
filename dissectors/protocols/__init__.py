"""What messages mean: one folder or module a protocol."""
