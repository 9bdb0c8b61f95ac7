"""The Construct vocabulary that every binary format is declared in, and its fast path."""
