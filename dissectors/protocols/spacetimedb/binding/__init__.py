"""Types for the rows and arguments inside messages, from the module's schema."""
