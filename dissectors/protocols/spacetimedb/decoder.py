"""Decodes for every connection with one dialect and schema, so that a broadcast is decoded once."""

from functools import lru_cache

from dissectors.base.limits import Limits
from dissectors.core.connection import S2C
from dissectors.core.events import Content
from dissectors.core.scope import Settings
from dissectors.core.states import REDUCER
from dissectors.protocols.spacetimedb.binding.binder import Binder
from dissectors.protocols.spacetimedb.dialects.catalog import QS_BRIDGE, Dialect
from dissectors.protocols.spacetimedb.dialects.splitter import Splitter
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

_BROADCASTS = ("TransactionUpdate", "TransactionUpdateLight")
_REMEMBERED_BROADCASTS = 256
LARGEST_REMEMBERED = 32 * 1024


def splitter_for(settings: Settings, dialect: Dialect) -> Splitter:
    splitter: Splitter = settings.once(dialect, lambda: _splitter(dialect, settings.limits))
    return splitter


# A splitter keeps nothing of a capture, and generating its code takes longer than reading a small one.
_splitter = lru_cache(maxsize=16)(Splitter)


class Decoder:
    def __init__(self, splitter: Splitter, schema: ModuleSchema | None, limits: Limits) -> None:
        dialect = splitter.dialect
        self.binder = Binder(schema, limits, as_json=dialect.json, qs_bridge=dialect is QS_BRIDGE)
        self._splitter = splitter
        self._reread = self._decode_again
        self._meanings = dialect.meanings
        self._broadcasts: dict[bytes, list[Content]] = {}
        self.routine: dict[bytes, Content] = {}  # those of them that mean the same to every session

    @staticmethod
    def shared(settings: Settings, dialect: Dialect, schema: ModuleSchema | None) -> "Decoder":
        splitter = splitter_for(settings, dialect)
        decoder: Decoder = settings.once((dialect, schema), lambda: Decoder(splitter, schema, settings.limits))
        return decoder

    def decode(self, direction: int, text: bool, payload: bytes) -> list[Content]:
        rememberable = direction == S2C and len(payload) <= LARGEST_REMEMBERED and text == self._splitter.dialect.json
        if rememberable and (contents := self._broadcasts.get(payload)):
            return contents
        contents = self._splitter.split(direction, text, payload)
        for content in contents:
            if content.body is not None and (meaning := self._meanings.get(content.type or "")):
                meaning(self.binder, content, content.body)
            if content.type not in _BROADCASTS or content.start + len(content.data) > LARGEST_REMEMBERED:
                rememberable = False
            if content.changes and direction == S2C and not text:
                content.reread = self._reread
        if rememberable:
            if len(self._broadcasts) >= _REMEMBERED_BROADCASTS:
                self._broadcasts.clear()
                self.routine.clear()
            self._broadcasts[payload] = contents
            if len(contents) == 1 and not (text or content.damage or content.reply or content.unresolved):
                self.routine[payload] = content
        return contents

    def _decode_again(self, data: bytes) -> Content:
        (content,) = self._splitter.parse_binary(S2C, data)
        self._meanings[content.type or ""](self.binder, content, content.body)
        if content.reply and content.reply.result and content.reply.kind is REDUCER:
            self.binder.result(content, content.reply, None)
        return content
