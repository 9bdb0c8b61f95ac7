"""Regression corpora: captures, each with a baseline stored beside it."""
