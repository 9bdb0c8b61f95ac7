"""`analyze trace`: the story of one table."""
