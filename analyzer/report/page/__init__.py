"""One HTML page: the summary, a timeline and the messages."""
