"""Each dialect's declarations, and what its messages mean."""
