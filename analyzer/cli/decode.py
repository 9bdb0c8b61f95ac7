from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.pasted import parse_base64, parse_bytes
from analyzer.cli.printing import output_option
from analyzer.cli.shared import FILE, json_option, limit_options, limits_from, schema_option, secrets_option
from analyzer.cli.whole_messages import WHOLE_MESSAGES, Style, print_messages
from analyzer.inputs.schemas import load_schemas
from analyzer.inputs.streams import display_name
from analyzer.inputs.text import decode_text, read_bytes
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.hexdump import hex_lines
from analyzer.report.listings.records import Records
from analyzer.report.terminal import Painter, to_json
from dissectors.base.errors import DecodeError, SchemaError
from dissectors.base.limits import Limits
from dissectors.core.findings import Excerpt
from dissectors.core.tokens import mask, redact
from dissectors.protocols.schemas import FORMATS
from dissectors.protocols.spacetimedb.decoder import Decoder
from dissectors.protocols.spacetimedb.dialects.catalog import BY_NAME
from dissectors.protocols.spacetimedb.dialects.splitter import Splitter
from dissectors.wire.tree import Buffer


@click.command("decode")
@click.argument("file", required=False, type=FILE)
@click.option(
    "--format", "format_name", type=click.Choice(FORMATS, case_sensitive=False), help="Default: that of the schema."
)
@click.option(
    "--type",
    "type_name",
    metavar="TYPE",
    help=(
        "A table, reducer or type; Module.Type; a Lutra path; [TYPE]; "
        "or ClientMessage or ServerMessage for a whole WebSocket payload."
    ),
)
@click.option(
    "--hex",
    "digits",
    metavar="HEX",
    help="The payload as hex or as [7, 0, 255], in place of FILE. - reads it from standard input.",
)
@click.option("--base64", "coded", metavar="TEXT", help="The payload as base64, as DevTools copies it.")
@click.option(
    "--protocol", type=click.Choice(list(BY_NAME)), help="The dialect of a whole message. Default: v3, which reads v2."
)
@click.option("-V", "tree", is_flag=True, help="Print the field tree, with byte ranges.")
@click.option("-x", "hex_dump", is_flag=True, help="Print the bytes too.")
@schema_option
@json_option
@secrets_option
@limit_options("message_size", "depth", "items", "free_items", "integer_size", "schema_size")
@output_option
def command(
    file: str | None,
    format_name: str | None,
    type_name: str | None,
    digits: str | None,
    coded: str | None,
    protocol: str | None,
    tree: bool,
    hex_dump: bool,
    schemas: tuple[str, ...],
    as_json: bool,
    show_secrets: bool,
    **flags: Any,
) -> int:
    """Decode one value from FILE, - (standard input), --hex or --base64. Exit 1 if it is malformed."""
    output.require_one_format(json=as_json, **{"V" if tree else "x": tree or hex_dump})
    sources = [
        name
        for name, given in ((display_name(file or ""), file), ("--hex", digits), ("--base64", coded))
        if given is not None
    ]
    if len(sources) != 1:
        raise click.UsageError("Give the payload as one of FILE, -, --hex or --base64.")
    limits, paint = Limits.of(limits_from(flags)), output.painter()
    known = load_schemas(schemas, limits, fetch_schema)
    modules = list(known.modules.all_given())
    if type_name in WHOLE_MESSAGES and (protocol or not (known.lutra or any(each.find(type_name) for each in modules))):
        dialect = BY_NAME[protocol or ("v1-json" if format_name == "satn-json" else "v3")]
        payload = _payload(file, digits, coded, limits, is_text=dialect.json)
        decoder = Decoder(Splitter(dialect, limits), modules[0] if modules else None, limits)
        contents = decoder.decode(WHOLE_MESSAGES.index(type_name), dialect.json, payload)
        return print_messages(sources[0], contents, decoder, Records(show_secrets), Style(as_json, tree, hex_dump))
    if protocol:
        raise click.UsageError("--protocol goes with --type ClientMessage or --type ServerMessage.")
    format_name = format_name or ("sbs" if known.sbs else "lutra" if known.lutra else "bsatn")
    codec = known.codec(format_name, type_name, limits)
    data = _payload(file, digits, coded, limits, is_text=format_name == "satn-json")
    if tree or hex_dump:
        from analyzer.report.listings.fieldtree import FieldTree

        fields = FieldTree(codec.tree(Buffer("payload", data)), show_secrets)
        output.write_lines([*(fields.lines(paint) if tree else ()), *(fields.hex(paint) if hex_dump else ())])
    try:
        value = codec.decode(data)
    except DecodeError as fault:
        output.tell(f"{sources[0]}: {fault}")
        excerpt = Excerpt.around(fault.offset, data, data if show_secrets else mask(data))
        for line in () if hex_dump else hex_lines(excerpt.masked, Painter(False), excerpt.start, fault.offset):
            click.echo(f"  {line}", err=True)
        return 1
    if not tree:
        output.write_lines([to_json(value if show_secrets else redact(value), indent=None if as_json else 2)])
    return 0


def _payload(file: str | None, digits: str | None, coded: str | None, limits: Limits, is_text: bool) -> bytes:
    for text, parse in ((digits, parse_bytes), (coded, parse_base64)):
        if text is not None:
            return parse(
                decode_text(read_bytes("-", limits, "message_size"), "standard input") if text == "-" else text
            )
    data = read_bytes(file or "-", limits, "message_size")
    try:
        return decode_text(data, "", keep_line_ends=True).encode() if is_text else data
    except SchemaError:  # the codec names the byte
        return data
