"""SpacetimeDB: its dialects, module schemas and HTTP routes."""
