"""The findings that are raised where bytes are read. Each module has one code, and all of its sentences."""
