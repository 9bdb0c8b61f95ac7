from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.shared import FILE, json_option, limit_options, limits_from
from analyzer.cli.system import expanded
from analyzer.inputs.schemas import load_module_schema, load_schemas
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.listings.schema import schema_document, schema_lines
from analyzer.report.listings.schema_differences import difference_lines, differences_document
from analyzer.report.terminal import to_json
from dissectors.base.limits import Limits
from dissectors.protocols.spacetimedb.schema.comparison import compare_schemas


@click.command("schema")
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@click.option("--against", type=FILE, metavar="FILE", help="List what differs on the wire from this schema.")
@json_option
@limit_options("depth", "schema_size")
@output_option
def command(files: tuple[str, ...], against: str | None, as_json: bool, **flags: Any) -> int:
    """Print the tables, reducers and types of a module schema, or the types of .sbs or .lt files.

    A module schema is a JSON file, a folder of generated bindings or a database's URL. With --against, exit 1 if a
    client built from the first would break on the second.
    """
    files, limits = tuple(expanded(files)), Limits.of(limits_from(flags))
    if against is not None:
        return _compare(files, against, as_json, limits)
    document = schema_document(load_schemas(files, limits, fetch_schema))
    output.write_lines([to_json(document, indent=1)] if as_json else schema_lines(document, output.painter()))
    return 0


def _compare(files: tuple[str, ...], against: str, as_json: bool, limits: Limits) -> int:
    if len(files) != 1:
        raise click.UsageError("--against compares one schema with another; name one before it.")
    old, new = (load_module_schema(each, limits, fetch_schema) for each in (files[0], against))
    differences = compare_schemas(old, new)
    if as_json:
        output.write_lines([to_json(differences_document(differences), indent=1)])
    else:
        output.write_lines(difference_lines(differences, old.source, new.source, output.painter()))
    return int(any(each.breaking for each in differences))
