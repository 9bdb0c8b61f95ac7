"""A filter that reads single columns of many rows agrees with one that is shown each whole row by itself."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analyzer.filters.catalog import Catalog
from analyzer.filters.compiler import compile_filter
from analyzer.filters.fields import Subject, reader_for
from analyzer.inputs.options import Options
from analyzer.report.listings.records import Records
from dissectors.base.errors import DecodeError
from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.core.connection import S2C, Connection, Endpoint
from dissectors.core.events import Content, TableChange, WireMessage
from dissectors.core.states import Op
from dissectors.formats import bsatn, sats
from dissectors.protocols.schemas import Schemas
from dissectors.protocols.spacetimedb.binding.tables import BinaryTable
from tests.support.types import SATS_TYPES, mutated

RECORDS = Records(show_secrets=False)
CATALOG = Catalog(Options(()).load().part(Schemas))
TOKEN = "eyJhbGciOiJub25lIn0.eyJzdWIiOiJtZSJ9.c2ln"
FORMS = (
    *(f"FIELD {relation} VALUE" for relation in ("==", "!=", "===", "!==", ">", "<=")),
    *("FIELD", "FIELD == null", "all FIELD >= VALUE", "FIELD in {VALUE, 1..99}", "FIELD not in {VALUE, null}"),
    *('FIELD contains "0"', 'FIELD matches "[a-f]"', "count(FIELD) > 1", "len(FIELD) < 4", "FIELD != OTHER"),
    *("FIELD > connection", "op == update", "connection == 1"),
)
FIXED_PARTS = st.recursive(
    st.sampled_from(["U8", "I16", "U64", "I128", "F32", "F64", sats.ProductType((("__identity__", "U256"),))]),
    lambda parts: st.lists(st.tuples(st.sampled_from(["x", "y", None]), parts), min_size=1, max_size=3).map(
        lambda members: sats.ProductType(tuple(members))
    ),
    max_leaves=4,
)


class WholeRows(BinaryTable):
    """The Construct itself reads every column."""

    def parts(self, rows, path):
        return None

    def value(self, row):
        try:
            value, end = self.codec.interpret(row)
        except DecodeError:
            end = None
        return value if end == len(row) else {"$raw": row.hex()}


def table_of(columns, kind=BinaryTable):
    row = sats.ProductType(tuple((f"c{index}", column) for index, column in enumerate(columns)))
    return kind("t", bsatn.Builder().product(row), None, False, DEFAULT_LIMITS)


@st.composite
def of_one_size(draw):
    columns, chance = draw(st.lists(FIXED_PARTS, min_size=1, max_size=3)), random.Random(draw(st.integers()))
    size = len(table_of(columns).codec.encode(table_of(columns).codec.decode_at(bytes(1000), 0)[0]))
    alphabet = draw(st.sampled_from([b"\0\1", bytes(range(256)), b"\0\x80\x7f\xff"]))  # the last makes NaN
    return columns, [bytes(chance.choices(alphabet, k=size)) for _ in range(6)]


@st.composite
def of_varying_size(draw):
    columns = [*draw(st.lists(SATS_TYPES, min_size=1, max_size=2)), ("String", st.sampled_from([*"abcdefgh", TOKEN]))]
    kinds, values = zip(*columns, strict=True)
    return kinds, [table_of(kinds).codec.encode(draw(st.tuples(*values))) for _ in range(6)]


def fields_in(value, name):
    yield name, value
    if isinstance(value, dict):
        for step, part in value.items():
            yield from fields_in(part, f"{name}.{step}")
    for index, item in enumerate(value[:2]) if isinstance(value, list) else ():
        yield from (*fields_in(item, name), *fields_in(item, f"{name}.{index}"))


def random_filter(fields, chance, depth=2):
    if depth and chance.random() < 0.4:
        left, right = (random_filter(fields, chance, depth - 1) for _ in "lr")
        return f"{chance.choice(['', '!'])}({left}) {chance.choice(['&&', '||', '^^'])} ({right})"
    (name, value), (other, _) = chance.choices(fields, k=2)
    value = next(iter(value), 0) if isinstance(value, dict) else 0 if isinstance(value, list) else value
    form = chance.choice(FORMS).replace("FIELD", name).replace("OTHER", other)
    return form.replace("VALUE", json.dumps(value, ensure_ascii=False))


def broadcast(table, rows):
    """Two updates, an insert and a delete, as two clients get them."""
    change = TableChange(table, Op.CHANGE, None, rows[:3], [1, 2, 3], rows[3:], [2, 1, 4], 2, 0)
    content, nowhere = Content("TransactionUpdate", {}, b"", changes=[change]), Endpoint(b"", 0)
    return [WireMessage((1, 0), Connection(number, nowhere, nowhere, (1, 0)), S2C, content, 0) for number in (0, 1)]


def one_by_one(runs):
    return [run.only([at]) for run in runs for at in range(len(run.rows))]


@pytest.mark.parametrize("samples", [of_one_size(), of_varying_size()], ids=["fixed", "varying"])
@settings(max_examples=40)
@given(data=st.data(), seed=st.integers())
def test_quick_and_plain_filters_agree(samples, data, seed):
    (columns, rows), chance = data.draw(samples), random.Random(seed)
    if chance.random() < 0.25:
        at = chance.randrange(6)
        rows[at] = mutated(rows[at], chance)
    quick, plain = table_of(columns), table_of(columns, WholeRows)
    fields = [each for row in rows for root in ("row", "old") for each in fields_in(plain.value(row), root)]
    fields += [("row.absent", 1), ("row.c0.absent", 1)]
    for _ in range(8):
        text, name = random_filter(fields, chance), chance.choice(fields)[0]
        test = compile_filter(text, CATALOG, DEFAULT_LIMITS)
        for ours, theirs in zip(broadcast(quick, rows), broadcast(plain, rows), strict=True):
            plain_test, whole = compile_filter(text, CATALOG, DEFAULT_LIMITS), Subject(theirs, RECORDS)
            assert test(Subject(ours, RECORDS)) == plain_test(whole), text
            assert repr(reader_for(name)(Subject(ours, RECORDS))) == repr(reader_for(name)(whole))
            passed = [row[1:] for row in one_by_one(whole.runs) if plain_test(Subject(theirs, RECORDS, row))]
            assert [row[1:] for row in one_by_one(test.runs(ours, RECORDS))] == passed, text


@pytest.mark.parametrize("text", ["row.c0 > 1", "connection >= 0 && row.c0 > 1"])
def test_a_broadcast_is_judged_once_and_no_row_is_decoded_whole(text):
    table, read = table_of(["U8", "String"]), []
    parts = table.parts
    table.value, table.parts = None, lambda rows, path: read.extend(rows) or parts(rows, path)
    rows = [table.codec.encode([number, "text"]) for number in range(6)]
    test, messages = compile_filter(text, CATALOG, DEFAULT_LIMITS), broadcast(table, rows)
    assert [test(Subject(each, RECORDS)) for each in messages] == [True, True]
    assert read == [*rows[:3], rows[5]]
    picked = [[list(run.rows) for run in test.runs(each, RECORDS)] for each in messages]
    assert picked == [[[rows[2]], [rows[5]]]] * 2 and len(read) == 8
