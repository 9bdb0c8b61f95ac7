"""Two recordings' figures, side by side."""
