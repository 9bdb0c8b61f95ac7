"""From capture files to ordered TCP byte streams."""
