"""The Lutra binary format, and the type definitions of `.lt` files."""
