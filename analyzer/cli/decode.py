import re
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.shared import json_option, limit_options, limits_from, schema_option, secrets_option
from analyzer.inputs.schemas import load_schemas
from analyzer.inputs.streams import display_name
from analyzer.inputs.text import decode_text, read_bytes
from analyzer.report.hexdump import hex_lines
from analyzer.report.terminal import Painter, to_json
from dissectors.base.errors import DecodeError, InputError, SchemaError
from dissectors.base.limits import Limits
from dissectors.core.findings import Excerpt
from dissectors.core.tokens import mask, redact
from dissectors.protocols.schemas import FORMATS
from dissectors.wire.tree import Buffer

_HEX_WORD = re.compile(r"(0[xX]|\\x)?((?:(?!0[xX])[^\s:,;\\\-\[\]{}\"'])+)")


@click.command("decode")
@click.argument("file", required=False)
@click.option(
    "--format", "format_name", type=click.Choice(FORMATS, case_sensitive=False), help="Default: that of the schema."
)
@click.option(
    "--type", "type_name", metavar="TYPE", help="A table, reducer or type; Module.Type; a Lutra path; or [TYPE]."
)
@click.option(
    "--hex", "digits", metavar="HEX", help="The payload as hex, in place of FILE. - reads hex from standard input."
)
@click.option("-V", "tree", is_flag=True, help="Print the field tree, with byte ranges.")
@click.option("-x", "hex_dump", is_flag=True, help="Print the bytes too.")
@schema_option
@json_option
@secrets_option
@limit_options("message_size", "depth", "items", "free_items", "integer_size", "schema_size")
def command(
    file: str | None,
    format_name: str | None,
    type_name: str | None,
    digits: str | None,
    tree: bool,
    hex_dump: bool,
    schemas: tuple[str, ...],
    as_json: bool,
    show_secrets: bool,
    **flags: Any,
) -> int:
    """Decode one value from FILE, - (standard input) or --hex. Exit 1 if it is malformed."""
    output.require_one_format(json=as_json, **{"V" if tree else "x": tree or hex_dump})
    if (file is None) == (digits is None):
        raise click.UsageError("Give the payload as one of FILE, - or --hex.")
    limits, paint = Limits.of(limits_from(flags)), output.painter()
    known = load_schemas(schemas, limits)
    format_name = format_name or ("sbs" if known.sbs else "lutra" if known.lutra else "bsatn")
    codec = known.codec(format_name, type_name, limits)
    data = _payload(file, digits, limits, is_text=format_name == "satn-json")
    if tree or hex_dump:
        from analyzer.report.listings.fieldtree import FieldTree

        fields = FieldTree(codec.tree(Buffer("payload", data)), show_secrets)
        output.write_lines([*(fields.lines(paint) if tree else ()), *(fields.hex(paint) if hex_dump else ())])
    try:
        value = codec.decode(data)
    except DecodeError as fault:
        output.tell(f"{display_name(file) if file else '--hex'}: {fault}")
        excerpt = Excerpt.around(fault.offset, data, data if show_secrets else mask(data))
        for line in () if hex_dump else hex_lines(excerpt.masked, Painter(False), excerpt.start, fault.offset):
            click.echo(f"  {line}", err=True)
        return 1
    if not tree:
        output.write_lines([to_json(value if show_secrets else redact(value), indent=None if as_json else 2)])
    return 0


def _payload(file: str | None, digits: str | None, limits: Limits, is_text: bool) -> bytes:
    if digits == "-":
        digits = decode_text(read_bytes("-", limits, "message_size"), "standard input")
    if digits is not None:
        return parse_hex(digits)
    data = read_bytes(file or "-", limits, "message_size")
    try:
        return decode_text(data, "", keep_line_ends=True).encode() if is_text else data
    except SchemaError:  # the codec names the byte
        return data


def parse_hex(text: str) -> bytes:
    data = bytearray()
    for word in _HEX_WORD.finditer(text):
        digits = word[2].zfill(2) if word[1] else word[2]
        if bad := re.search(r"[^0-9a-fA-F]", digits):
            raise InputError(
                f"--hex: {bad[0]!r}, in {word[0][:20]!r} at character {word.start() + 1}, is not a hex digit"
            )
        data += digits.encode()
    if len(data) % 2:
        raise InputError(f"--hex: there are {len(data)} digits, but each byte needs two")
    return bytes.fromhex(data.decode())
