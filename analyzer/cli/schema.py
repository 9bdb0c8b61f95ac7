from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.shared import json_option, limit_options, limits_from
from analyzer.inputs.schemas import load_schemas
from analyzer.report.listings.schema import schema_document, schema_lines
from analyzer.report.terminal import to_json
from dissectors.base.limits import Limits


@click.command("schema")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@json_option
@limit_options("depth", "schema_size")
def command(files: tuple[str, ...], as_json: bool, **flags: Any) -> int:
    """Print the tables, reducers and types of a module schema, or the types of .sbs or .lt files."""
    document = schema_document(load_schemas(files, Limits.of(limits_from(flags))))
    output.write_lines([to_json(document, indent=1)] if as_json else schema_lines(document, output.painter()))
    return 0
