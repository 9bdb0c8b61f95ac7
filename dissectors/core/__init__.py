"""What stages share: events, findings, the facts of a connection, and the interfaces that chain them."""
