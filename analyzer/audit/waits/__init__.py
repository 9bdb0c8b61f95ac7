"""The one account of waits: for each connection, what it was waiting for, and when. Short waits leave no record."""
