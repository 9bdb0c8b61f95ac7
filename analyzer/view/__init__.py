"""The three-pane browser."""
