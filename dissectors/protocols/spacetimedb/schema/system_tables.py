"""The `st_` tables that every database has, as SpacetimeDB's `system_tables.rs` declares them.

Each has kept its layout from the release that added it, apart from variants added at the end of an enum. A table
whose layout does change must leave this list, so that its rows stay raw and never mismatch.
"""

from dissectors.formats import sats
from dissectors.formats.sats import ArrayType, ProductType, SumType, Type
from dissectors.protocols.spacetimedb.schema.model import TableSchema

_ID, _COLUMN, _TEXT = "U32", "U16", "String"
_BYTES, _COLUMNS = ArrayType("U8"), ArrayType(_COLUMN)
_IDENTITY, _CONNECTION_ID, _TIMESTAMP = map(sats.unwrapped, ("Identity", "ConnectionId", "Timestamp"))


def _record(**members: Type) -> ProductType:
    return ProductType(tuple(members.items()))


def _choice(**variants: Type) -> SumType:
    return SumType(tuple((sats.Respelled(name), payload) for name, payload in variants.items()))


_ON_COLUMNS = _record(columns=_COLUMNS)
_ALGORITHM = _choice(Unused="U128", BTree=_ON_COLUMNS, Direct=_record(column=_COLUMN), Hash=_ON_COLUMNS)
_VARIABLE = _choice(**{name: name for name in ("Bool", *sats.INTEGERS[:-2], "F32", "F64", _TEXT)})

_KEYED_BY_FIRST_COLUMN = {
    "st_table": _record(
        table_id=_ID, table_name=_TEXT, table_type=_TEXT, table_access=_TEXT, table_primary_key=sats.option(_COLUMNS)
    ),
    "st_sequence": _record(
        sequence_id=_ID,
        sequence_name=_TEXT,
        table_id=_ID,
        col_pos=_COLUMN,
        **dict.fromkeys(("increment", "start", "min_value", "max_value", "allocated"), "I128"),
    ),
    "st_index": _record(index_id=_ID, table_id=_ID, index_name=_TEXT, index_algorithm=_ALGORITHM),
    "st_constraint": _record(
        constraint_id=_ID,
        constraint_name=_TEXT,
        table_id=_ID,
        constraint_data=_choice(Unused="U128", Unique=_ON_COLUMNS),
    ),
    "st_var": _record(name=_TEXT, value=_VARIABLE),
    "st_scheduled": _record(schedule_id=_ID, table_id=_ID, reducer_name=_TEXT, schedule_name=_TEXT, at_column=_COLUMN),
    "st_connection_credentials": _record(connection_id=_CONNECTION_ID, jwt_payload=_TEXT),
    "st_view": _record(view_id=_ID, view_name=_TEXT, table_id=sats.option(_ID), is_public="Bool", is_anonymous="Bool"),
    "st_view_arg": _record(id="U64", bytes=_BYTES),
    "st_event_table": _record(table_id=_ID),
}
_UNKEYED = {
    "st_column": _record(table_id=_ID, col_pos=_COLUMN, col_name=_TEXT, col_type=_BYTES),
    "st_module": _record(
        database_identity=_IDENTITY,
        owner_identity=_IDENTITY,
        program_kind="U8",
        program_hash="U256",
        program_bytes=_BYTES,
        module_version=_TEXT,
    ),
    "st_client": _record(identity=_IDENTITY, connection_id=_CONNECTION_ID),
    "st_view_param": _record(view_id=_ID, param_pos=_COLUMN, param_name=_TEXT, param_type=_BYTES),
    "st_view_column": _record(view_id=_ID, col_pos=_COLUMN, col_name=_TEXT, col_type=_BYTES),
    "st_view_sub": _record(
        view_id=_ID,
        arg_id="U64",
        identity=_IDENTITY,
        num_subscribers="U64",
        has_subscribers="Bool",
        last_called=_TIMESTAMP,
    ),
    "st_table_accessor": _record(table_name=_TEXT, accessor_name=_TEXT),
    "st_index_accessor": _record(index_name=_TEXT, accessor_name=_TEXT),
    "st_column_accessor": _record(table_name=_TEXT, col_name=_TEXT, accessor_name=_TEXT),
}

SYSTEM_TABLES = {
    table.name: table
    for table in (
        *(
            TableSchema(name, row, 0, private=name == "st_connection_credentials")
            for name, row in _KEYED_BY_FIRST_COLUMN.items()
        ),
        TableSchema("st_row_level_security", _record(table_id=_ID, sql=_TEXT), 1),
        *(TableSchema(name, row) for name, row in _UNKEYED.items()),
    )
}
