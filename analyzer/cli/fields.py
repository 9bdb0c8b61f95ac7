from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import output_option
from analyzer.cli.shared import limit_options, limits_from, schema_option
from analyzer.filters.catalog import Catalog
from analyzer.filters.fields import FIELDS
from analyzer.inputs.schemas import load_schemas
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.terminal import table_lines
from dissectors.base.limits import Limits


@click.command("fields")
@schema_option
@limit_options("depth", "schema_size")
@output_option
def command(schemas: tuple[str, ...], **flags: Any) -> int:
    """List the fields for -Y and -e, with those of a schema if one is given."""
    known = load_schemas(schemas, Limits.of(limits_from(flags)), fetch_schema)
    declared = Catalog(known).schema_fields(("args", "row"))
    rows = [(name, str(field.kind), field.meaning) for name, field in FIELDS.items()]
    rows += [(name, kind, f"in {', '.join(owners)}") for name, (kind, owners) in sorted(declared.items())]
    output.write_lines(
        line[2:] for line in table_lines(("field", "kind", "meaning"), rows, "<<*", output.text_width() + 2)
    )
    return 0
