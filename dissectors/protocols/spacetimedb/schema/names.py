"""The name that the server makes of one in a module's source."""

import re

_WORD = re.compile(r"\d+|[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+")


def snake_case(name: str) -> str:
    return "_".join(_WORD.findall(name)).lower() or name
