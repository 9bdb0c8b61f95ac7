"""Cleans SpacetimeDB's WebSocket messages. One that holds no secret keeps every byte."""

import gzip
import re
from collections.abc import Callable

import brotli

from analyzer.export.scrub.secrets import KnownSecrets
from analyzer.export.scrub.tally import LeftOut, Tally
from dissectors.base.compression import inflate
from dissectors.base.errors import DecodeError
from dissectors.base.limits import Limits
from dissectors.core.connection import S2C
from dissectors.core.embedded import Embedded, embedded_in
from dissectors.core.events import Content
from dissectors.core.tokens import MASK_BYTE, suspect_ranges
from dissectors.protocols.spacetimedb.dialects.catalog import V1, Dialect
from dissectors.protocols.spacetimedb.dialects.splitter import GREETINGS, Splitter
from dissectors.wire.tree import Buffer

_METHODS = {1: "Brotli", 2: "Gzip"}
# Streams that stop short: a stored block of 16 MiB, and a file name with no end.
_ENDLESS = {"Brotli": b"\xf8\xff\xff\x1f", "Gzip": b"\x1f\x8b\x08\x08"}
_LENGTH_SIZE = 4
_PRINTABLE = re.compile(rb"[ -~]")


class PayloadCleaner:
    """For one dialect."""

    def __init__(self, dialect: Dialect, limits: Limits, secrets: KnownSecrets, tally: Tally) -> None:
        self._dialect = dialect
        self._splitter = Splitter(dialect, limits)
        self._limits = limits
        self._secrets = secrets
        self._tally = tally

    def clean(self, direction: int, text: bool, payload: bytes, is_greeting: bool) -> bytes:
        """`is_greeting` means that it is the server's first message, or has a greeting in it."""
        if direction != S2C or text or not self._dialect.enveloped or not payload:
            return self._plain(payload, is_greeting, text and direction == S2C)
        tag, body = payload[:1], payload[1:]
        if tag == b"\0":
            return tag + self._server_binary(body, is_greeting)
        if tag[0] not in _METHODS:
            return tag + self._blanked(body)
        return tag + self._packed(_METHODS[tag[0]], body, lambda data: self._server_binary(data, is_greeting))

    def _server_binary(self, data: bytes, is_greeting: bool) -> bytes:
        return self._plain(self._with_clean_entries(data) if self._dialect is V1 else data, is_greeting, False)

    def _plain(self, data: bytes, is_greeting: bool, text: bool) -> bytes:
        if is_greeting:
            return self._secrets.clean_data(self._without_token(data, text))
        return self._tally.noting(data, self._secrets.clean_data(data))

    def _without_token(self, data: bytes, text: bool) -> bytes:
        splitter, cleaned = self._splitter, bytearray(data)
        contents = splitter.split(S2C, text, data) if text or self._dialect.json else splitter.parse_binary(S2C, data)
        is_sound = not any(content.faults for content in contents)
        offset = 0
        for content in contents:
            if content.token_range and content.type in GREETINGS and (is_sound or not self._dialect.json):
                field = slice(*(offset + each for each in content.token_range))
                # A byte that is not text may be the very fault, and is no part of a token.
                cleaned[field] = self._secrets.stand_in(data[field]) if is_sound else _PRINTABLE.sub(b"*", data[field])
            offset += len(content.data)
        for start, end in [] if is_sound else suspect_ranges(data):
            cleaned[start:end] = MASK_BYTE * (end - start)
        return bytes(cleaned)

    def _with_clean_entries(self, data: bytes) -> bytes:
        """Early v1 servers compress each query's rows apart."""
        (content,) = self._splitter.parse_binary(S2C, data)
        for method, entry in reversed(_compressed_entries(content)):
            packed = self._packed(method, entry.data, lambda rows: self._plain(rows, False, False))
            if packed is not entry.data:
                before, after = data[: entry.offset - _LENGTH_SIZE], data[entry.offset + len(entry.data) :]
                data = b"".join((before, len(packed).to_bytes(_LENGTH_SIZE, "little"), packed, after))
        return data

    def _packed(self, method: str, packed: bytes, clean: Callable[[bytes], bytes]) -> bytes:
        try:
            data = inflate(method, packed, self._limits)
        except DecodeError as fault:
            return self._blanked(packed, _ENDLESS[method] if fault.offset == len(packed) else b"")
        cleaned = clean(data)
        if cleaned == data and self._secrets.clean_data(packed) == packed:  # gzip's header has room for text
            return packed
        return gzip.compress(cleaned, mtime=0) if method == "Gzip" else bytes(brotli.compress(cleaned, quality=1))

    def _blanked(self, packed: bytes, opening: bytes = b"") -> bytes:
        """What cannot be read cannot be cleaned. This is as large, and as malformed."""
        self._tally.leave_out(LeftOut.CONTENT)
        return opening[: len(packed)].ljust(len(packed), MASK_BYTE)


def _compressed_entries(content: Content) -> list[tuple[str, Embedded]]:
    if content.body is not None:
        found = [(steps[-1], value) for steps, value in embedded_in(content.body)]
    else:  # as far as it can be read
        assert content.codec
        found = [(node.label, node.value) for node in content.codec.tree(Buffer("", content.data)).walk_built()]
    return [(str(name), each) for name, each in found if name in _METHODS.values() and isinstance(each, Embedded)]
