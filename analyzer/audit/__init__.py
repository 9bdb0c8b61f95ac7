"""Audits: each folds the stream of events into figures and findings."""
