"""The bulk writers give exactly the text of the values that the Constructs read."""

import csv
import json
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import analyzer
from analyzer.report.csv_lines import csv_json, csv_json_part, quoted
from analyzer.report.lazy_list import LazyList
from analyzer.report.listings.bodies import compact
from analyzer.report.listings.changes import Run
from analyzer.report.listings.numbers import f32_texts
from analyzer.report.listings.records import Records
from analyzer.report.listings.rows import TextRowLines
from analyzer.report.listings.rowtext import RowTexts
from analyzer.report.terminal import plain, spell_members, spell_value, to_json
from dissectors.base.errors import DecodeError
from dissectors.base.limits import DEFAULT_LIMITS
from dissectors.core.states import Op
from dissectors.formats import bsatn, sats
from dissectors.protocols.spacetimedb.binding.tables import BinaryTable
from dissectors.wire.scalars import search_f32, spell_f32
from tests.support import pets
from tests.support.paths import HARBOR, PETS, REAL_GAME
from tests.support.types import mutated

NAMES = st.sampled_from(["id", "a b", "%s", '"', "é\n", "$raw", "x", None])
LEAVES = st.sampled_from([*sats.PRIMITIVES, *(sats.ProductType((marker,)) for marker in sats.SPECIAL)])


def products(parts):
    return st.lists(st.tuples(NAMES, parts), max_size=4).map(lambda members: sats.ProductType(tuple(members)))


@st.composite
def tables(draw):
    """A table keyed by its first column, and rows for it: sound ones where the bytes allow, and maybe a damaged one."""
    kind = draw(products(st.recursive(LEAVES, products, max_leaves=4)))
    kind = sats.ProductType((("key", "U16"), *kind.members))
    table = BinaryTable("t", bsatn.Builder().product(kind), 0, False, DEFAULT_LIMITS)
    chance, size = random.Random(draw(st.integers())), table.layout.size if table.layout else 10
    alphabet = draw(st.sampled_from([b"\0\1", bytes(range(256)), b"\0\x80\x7f\xff"]))
    rows = [bytes(chance.choices(alphabet, k=size)) for _ in range(12)]
    return table, [*rows[:-1], mutated(rows[-1], chance)] if draw(st.booleans()) else rows


def read_by_the_construct(table, row):
    try:
        value, end = table.codec.interpret(row)
    except DecodeError:
        return {"$raw": row.hex()}
    return value if end == len(row) else {"$raw": row.hex()}


@pytest.mark.parametrize(
    ("spell", "spell_leaf"), [(to_json, to_json), (compact, compact), (spell_members, spell_value)]
)
@given(sample=tables())
def test_rows_in_every_style(spell, spell_leaf, sample):
    table, rows = sample
    texts = RowTexts(table.value, table.layout, spell, spell_leaf)
    assert list(texts(rows)) == [spell(read_by_the_construct(table, row)) for row in rows]


@given(sample=tables())
def test_remembered_and_new_rows_mix_in_csv(sample):
    table, rows = sample
    texts = RowTexts(table.value, table.layout, csv_json, csv_json_part)
    for part in (rows[::3], rows, rows[:2], rows[::-1]):
        assert list(texts(part)) == [quoted(to_json(read_by_the_construct(table, row))) for row in part]


@given(sample=tables())
def test_many_updates_read_as_each_does_alone(sample):
    table, rows = sample
    lines, olds, news = TextRowLines(Records(True)), rows[:6], [rows[0], *rows[7:]]
    alone = [lines.tails(Run(table, Op.UPDATE, [new], [old]))[0] for old, new in zip(olds, news, strict=True)]
    assert lines.tails(Run(table, Op.UPDATE, news, olds)) == alone


@given(sample=tables())
def test_columns_are_cut_where_the_construct_reads_them(sample):
    table, rows = sample
    for row in rows:
        if parts := table.columns(row):
            assert b"".join(table.codec.fast_split(row)) == row
            assert parts["key"] == table.codec.field_bytes(row, 0) or len(parts) < len(table.codec.construct.members)


def test_f32_by_arithmetic_is_what_a_search_finds():
    chance = random.Random(1)
    patterns = [chance.getrandbits(32) for _ in range(5000)]
    patterns += [chance.randrange(110 << 23, 153 << 23) >> zeros << zeros for zeros in (0, 8, 16) for _ in range(8000)]
    patterns += [exponent << 23 | low for exponent in range(256) for low in (0, 1, 2**23 - 1)]
    numbers = [*struct.unpack(f"<{len(patterns)}f", struct.pack(f"<{len(patterns)}I", *patterns))]
    numbers += [2**20 + quarter / 4 for quarter in range(64)]  # halfway between two shortest decimals
    expected = [to_json(search_f32(number)) for number in numbers]
    assert [to_json(spell_f32(number)) for number in numbers] == expected
    assert [text for at in range(0, len(numbers), 3) for text in f32_texts(numbers[at : at + 3], to_json)] == expected


def test_a_cell_with_no_quote_or_comma_stays_bare():
    table = BinaryTable("t", bsatn.Builder().product(sats.ProductType(((None, "U8"),))), None, False, DEFAULT_LIMITS)
    texts = RowTexts(table.value, table.layout, csv_json, csv_json_part)
    assert texts([b"\0", b"\1", b"\2", b"\3"]) == ["[0]", "[1]", "[2]", "[3]"]


@given(
    value=st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text('a"\n\x7fé\u202e') | st.sampled_from(Op),
        lambda parts: st.lists(parts) | st.tuples(parts) | st.dictionaries(st.text("a\n") | st.integers(), parts),
        max_leaves=12,
    )
)
def test_indented_json_is_the_standard_librarys(value):
    expected = json.dumps([value, [[value]]], ensure_ascii=False, indent=2).split("\n")
    assert to_json(LazyList(lambda each: each, [value, [[value]]]), indent=2).split("\n") == list(map(plain, expected))


def test_known_rows(cli, save):
    old, new = ([pets.bowl(number, number + step) for number in range(20)] for step in (0, 5))
    path = save(pets.subscribed(bowl=old).server(pets.update(pets.change("bowl", new[::-1], old))))
    assert cli("rows", path, "--schema", PETS).lines[20].endswith("update   bowl  id: 19 | grams: 19 -> 24")
    record = cli("rows", path, "--schema", PETS, "--json").records[20]
    assert (record["row"], record["old"]) == ({"id": 19, "grams": 24}, {"id": 19, "grams": 19})


def test_listings_hold_what_the_api_gives(cli):
    expected = list(analyzer.messages(REAL_GAME, schema=HARBOR))
    listed = cli("messages", REAL_GAME, "--schema", HARBOR, "--json")
    assert [each["body"] for each in listed.records] == [each.body for each in expected]
    assert listed.lines == [to_json(each) for each in listed.records]
    for command, column in (("messages", "body"), ("rows", "row")):
        cells = csv.DictReader(cli(command, REAL_GAME, "--schema", HARBOR, "--csv").lines)
        records = cli(command, REAL_GAME, "--schema", HARBOR, "--json").records
        assert [json.loads(each[column]) for each in cells] == [each[column] for each in records]


def test_a_column_that_seems_unchanged_keeps_the_sign_of_its_zeros():
    row = bsatn.Builder().product(sats.ProductType((("id", "U8"), ("x", "F32"))))
    table = BinaryTable("t", row, 0, False, DEFAULT_LIMITS)
    texts = RowTexts(table.value, table.layout, compact, compact)
    for x in (0.0, -0.0, 1.5):
        rows = [struct.pack("<Bf", number, x) for number in range(5)]
        assert list(texts(rows)) == [f'{{"id":{number},"x":{x}}}' for number in range(5)]
