"""Gives the rows, arguments and results inside a message their types from the module's schema."""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from enum import StrEnum, auto
from typing import Any

from construct import Construct

from dissectors.base.compression import inflate
from dissectors.base.errors import DecodeError, as_mismatch, spell_path
from dissectors.base.limits import Limits
from dissectors.base.malformed import TRAILING_BYTES
from dissectors.base.schema_mismatch import (
    ARGUMENTS_MISFIT,
    EXTRA_ARGUMENTS,
    RESULT_MISFIT,
    ROW_DETAIL,
    ROW_TOO_LONG,
    ROWS_MISFIT,
)
from dissectors.base.words import Saying
from dissectors.core.embedded import Embedded, RowList
from dissectors.core.events import Content, Packing, Reply, TableChange, appended
from dissectors.core.explain import embedded_finding
from dissectors.core.findings import Finding
from dissectors.core.states import CHANGE, FAILED, REDUCER, Kind, Op
from dissectors.formats import bsatn, sats
from dissectors.formats.satn_json import JsonCodec
from dissectors.protocols.spacetimedb.binding.blame import (
    blame_arguments,
    blame_server_bytes,
    width_difference,
)
from dissectors.protocols.spacetimedb.binding.tables import BinaryTable, JsonTable, Misfits
from dissectors.protocols.spacetimedb.schema.model import FunctionSchema, ModuleSchema, TableKind
from dissectors.wire.codec import BinaryCodec, WireCodec

_ANY_REDUCER = FunctionSchema("", sats.UNIT)  # servers allow no other result and error types than its defaults
_MOST_CAUSES = 20  # in one message


class _Role(StrEnum):
    PARAMS = auto()
    RETURNS = auto()
    ERROR = auto()


_PARAMS, _RETURNS = _Role.PARAMS, _Role.RETURNS


class Binder:
    def __init__(self, schema: ModuleSchema | None, limits: Limits, *, as_json: bool, qs_bridge: bool) -> None:
        self.schema = schema
        self._limits = limits
        self._as_json = as_json
        self._builder = bsatn.Builder(qs_bridge)
        self._tables: dict[str, BinaryTable] = {}
        self._codecs: dict[tuple[Kind, str, _Role], WireCodec | None] = {}
        self._layouts: dict[Construct, BinaryCodec] = {}

    def change(
        self,
        content: Content,
        name: str,
        op: Op,
        query_set: int | None,
        inserts: list[RowList],
        deletes: list[RowList],
    ) -> None:
        table = self._tables.get(name) or self._add_table(name)
        inserted, insert_keys, insert_size = self._adopt(content, table, inserts)
        deleted, delete_keys, delete_size = self._adopt(content, table, deletes)
        updated, distinct = 0, False
        if insert_keys and delete_keys and op is CHANGE:
            if len(insert_keys) == 1:
                updated = int(insert_keys[0] in delete_keys)
            elif distinct := len(keys := set(insert_keys)) == len(insert_keys):
                keys.difference_update(delete_keys)
                updated = len(insert_keys) - len(keys)
            else:
                updated = (Counter(insert_keys) & Counter(delete_keys)).total()
        if table.codec is None and (inserted or deleted):
            content.unresolved = appended(content.unresolved, (None, name))
        elif table.is_event and op == CHANGE:  # dialects before v2 have no other way to send events
            op, updated = Op.EVENT, 0
        size = insert_size + delete_size
        change = TableChange(table, op, query_set, inserted, insert_keys, deleted, delete_keys, updated, size, distinct)
        content.changes = appended(content.changes, change)

    def arguments(self, content: Content, kind: Kind, name: str, args: Embedded, blame: Saying | None = None) -> None:
        """`blame` is for a caller that knows whose fault a misfit would be."""
        codec = args.codec = self._codec(kind, name, _PARAMS)
        if codec is None:
            content.unresolved = appended(content.unresolved, (kind, name))
            return
        try:
            codec.check(args.data)
        except DecodeError as fault:
            if fault.is_a(TRAILING_BYTES):
                saying = EXTRA_ARGUMENTS(name=name, extra=len(args.data) - fault.offset)
            else:
                saying = ARGUMENTS_MISFIT(name=name, detail=fault.message)
            saying += blame or blame_arguments(self.schema)
            content.add_fault(embedded_finding(content, args, as_mismatch(fault, saying)))

    def fits(self, name: str, rows: Sequence[bytes]) -> bool:
        table = self._tables.get(name) or self._add_table(name)
        return table.codec is not None and not table.adopt(RowList(rows, 0, 0))[2]

    def result(self, content: Content, reply: Reply, name: str | None) -> Finding | None:
        """Type a return value or an error. `name` is None if the call was not captured."""
        value, failed = reply.result, reply.outcome == FAILED
        assert value is not None
        role = _Role.ERROR if failed else _RETURNS
        codec = value.codec = self._codec(reply.kind, name or "", role)
        try:
            if codec and failed:
                error = codec.decode(value.data)
                reply.error = error if isinstance(error, str) else json.dumps(error, ensure_ascii=False)
            elif codec:
                codec.check(value.data)
        except DecodeError as fault:
            reply.error = value.data.hex() if failed else None
            what, subject = "error" if failed else "return value", name or f"a {reply.kind}"
            saying = RESULT_MISFIT(what=what, name=subject, detail=fault.message) + blame_server_bytes(self.schema)
            return embedded_finding(content, value, as_mismatch(fault, saying))
        return None

    def inflate(self, content: Content, method: str, entry: Embedded, layout: Construct) -> Any:
        """The value of a separately compressed part of a message, or None if it is malformed."""
        if layout not in self._layouts:
            self._layouts[layout] = BinaryCodec(layout, self._limits)
        packing = content.packing = content.packing or Packing()
        packing.inner = method
        try:
            data = inflate(method, entry.data, self._limits, used=packing.growth)
            entry.codec, entry.inflated = self._layouts[layout], (data, None)
            entry.inflated = (data, entry.codec.decode(data))
            packing.growth += len(data) - len(entry.data)
        except DecodeError as fault:
            if _is_new_cause(content, fault.code):
                content.add_fault(embedded_finding(content, entry, fault))
            content.damaged().incomplete = True
            return None
        return entry.inflated[1]

    def _adopt(
        self, content: Content, table: BinaryTable, lists: list[RowList]
    ) -> tuple[Sequence[bytes], Sequence[Hashable] | None, int]:
        rows: list[bytes] = []
        keys: list[Hashable] | None = None
        size = 0
        for row_list in lists:
            if not row_list.rows:
                continue
            row_list.codec = table.codec
            more_rows, more_keys, misfits = table.adopt(row_list)
            if misfits:
                self._report_rows(content, table, row_list, misfits)
            if len(lists) == 1:
                return more_rows, more_keys, row_list.size
            rows += more_rows
            size += row_list.size
            if more_keys:
                keys = keys or []
                keys += more_keys
        return rows, keys, size

    def _report_rows(self, content: Content, table: BinaryTable, row_list: RowList, misfits: Misfits) -> None:
        table.fits = False
        width = width_difference(row_list.rows, misfits, table.layout)
        for index, fault in misfits:
            if fault is None:
                continue
            column = spell_path(step for step in fault.steps if isinstance(step, str))
            if not _is_new_cause(content, (table.name, fault.code, column)):
                continue
            if table.codec is not None:
                extra = len(row_list.rows[index]) - fault.offset
                too_long = ROW_TOO_LONG(extra=extra, misfits=len(misfits))
                detail = too_long if fault.is_a(TRAILING_BYTES) else ROW_DETAIL(detail=fault.message)
                saying = ROWS_MISFIT(name=table.name, misfits=len(misfits), rows=len(row_list.rows)) + (width or detail)
                fault = as_mismatch(fault, saying + blame_server_bytes(self.schema))
            content.add_fault(embedded_finding(content, row_list, fault, index))

    def _add_table(self, name: str) -> BinaryTable:
        kind = JsonTable if self._as_json else BinaryTable
        if declared := self.schema.table(name) if self.schema else None:
            row = self._builder.product(declared.row)
            table = kind(name, row, declared.primary_key, declared.kind is TableKind.EVENT, self._limits)
        else:
            table = kind(name, None, None, False, self._limits)
        self._tables[name] = table
        return table

    def _codec(self, kind: Kind, name: str, role: _Role) -> WireCodec | None:
        try:
            return self._codecs[kind, name, role]
        except KeyError:
            codec = self._codecs[kind, name, role] = self._make_codec(kind, name, role)
            return codec

    def _make_codec(self, kind: Kind, name: str, role: _Role) -> WireCodec | None:
        function = self.schema.function(kind, name) if self.schema else None
        if function is None and kind == REDUCER and role != _PARAMS:
            function = _ANY_REDUCER
        if function is None:
            return None
        if role == _PARAMS:
            construct: Construct = self._builder.product(function.params)
        else:
            construct = self._builder.construct(function.error if role is _Role.ERROR else function.returns)
        return JsonCodec(construct, self._limits) if self._as_json else BinaryCodec(construct, self._limits)


def _is_new_cause(content: Content, cause: Hashable) -> bool:
    causes = content.damaged().causes
    if cause in causes or len(causes) >= _MOST_CAUSES:
        return False
    causes.add(cause)
    return True


Meaning = Callable[[Binder, Content, Any], None]
