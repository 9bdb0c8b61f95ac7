"""What a module declares, and the readers of each form that it comes in."""
