"""Outputs: text, JSON, CSV, HTML and annotated captures."""
