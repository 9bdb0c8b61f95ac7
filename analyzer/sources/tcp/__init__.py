"""From TCP segments to ordered byte streams."""
