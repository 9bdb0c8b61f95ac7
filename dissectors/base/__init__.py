"""What every layer needs: errors, limits, inflating and small pieces of English."""
