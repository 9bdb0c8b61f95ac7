"""SpacetimeDB's HTTP routes."""
