"""`analyze record`: passes bytes between clients and one server, and writes them down. It decodes none."""
