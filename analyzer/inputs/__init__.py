"""Options, and the files that users name."""
