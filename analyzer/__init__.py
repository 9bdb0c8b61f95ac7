"""Reads SpacetimeDB traffic in packet captures. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING, Any

from analyzer.version import VERSION

if TYPE_CHECKING:
    from analyzer.api import (
        Call,
        Codec,
        DecodeError,
        EncodeError,
        InputError,
        Message,
        Report,
        Row,
        analyze,
        calls,
        codec,
        messages,
        rows,
    )

__all__ = [
    "Call",
    "Codec",
    "DecodeError",
    "EncodeError",
    "InputError",
    "Message",
    "Report",
    "Row",
    "analyze",
    "calls",
    "codec",
    "messages",
    "rows",
]
__version__ = VERSION


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `analyze --help` need not load the dissectors."""
    if name not in __all__:
        raise AttributeError(f"module 'analyzer' has no attribute {name!r}")
    from analyzer import api

    return getattr(api, name)
