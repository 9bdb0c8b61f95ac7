"""Reads SpacetimeDB traffic in packet captures. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analyzer.api import Codec, DecodeError, EncodeError, InputError, Message, Report, analyze, codec, messages

__all__ = ["Codec", "DecodeError", "EncodeError", "InputError", "Message", "Report", "analyze", "codec", "messages"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `analyze --help` need not load the dissectors."""
    if name not in __all__:
        raise AttributeError(f"module 'analyzer' has no attribute {name!r}")
    from analyzer import api

    return getattr(api, name)
