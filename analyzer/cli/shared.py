"""Options that several commands take."""

import dataclasses
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from dissectors.base.codes import SEVERITIES
from dissectors.base.limits import Limits, flag_of
from dissectors.base.wording import suggestion

if TYPE_CHECKING:
    _ParamType = click.ParamType[Any]
else:
    _ParamType = click.ParamType  # before click 8.4 it takes no subscript

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_AMOUNT = re.compile(r"([0-9]{1,18})\s*(?:([kmg])i?b?)?", re.IGNORECASE)


FILE = click.Path(readable=False)  # checks nothing, but has shells complete file names


class _Amount(_ParamType):
    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = _AMOUNT.fullmatch(str(value).replace(",", "").replace("_", ""))
        if match is None or not int(match[1]):
            self.fail(f"{value!r} is not a positive number, such as 5000 or 2G.", param, ctx)
        return int(match[1]) << 10 * " kmg".index((match[2] or " ").lower())


class _Code(_ParamType):
    name = "CODE"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        from analyzer.diagnosis.catalog import CODES

        if value not in CODES:
            self.fail(f"there is no finding {value}{suggestion(value, CODES) or '.'}", param, ctx)
        return str(value)


class _DecodeAsOption(click.Option):
    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from dissectors.protocols.registry import PROTOCOLS

        plain, typed = (
            [name for each in PROTOCOLS if each.takes_types is wanted for name in each.names]
            for wanted in (False, True)
        )
        self.help = (
            f"What a port speaks, if that is not detected: {', '.join(plain)}, "
            f"or FORMAT:TYPE[,TYPE] with {', '.join(typed[:-1])} or {typed[-1]}."
        )
        return super().get_help_record(ctx)


def stacked(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def limit_options(*names: str) -> Decorator:
    """Flags for the named limits, or for all."""
    fields = [field for field in dataclasses.fields(Limits) if field.name in names or not names]
    return stacked(*(click.option(flag_of(each.name), type=_Amount(), metavar="N") for each in fields))


def limits_from(flags: dict[str, Any]) -> dict[str, int]:
    return {name.removeprefix("max_"): value for name, value in flags.items() if name.startswith("max_") and value}


schema_option = click.option(
    "--schema",
    "schemas",
    multiple=True,
    type=FILE,
    metavar="[DATABASE=]FILE",
    help="The module's types: a folder of generated bindings, a database's URL or schema JSON. "
    "Also an .sbs or .lt file. Repeatable.",
)
secrets_option = click.option("--show-secrets", is_flag=True, help="Print tokens instead of <redacted>.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
csv_option = click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
filter_option = click.option(
    "-Y", "--filter", "display_filter", metavar="FILTER", help="A display filter; see `analyze fields`."
)
table_option = click.option("--table", "tables", multiple=True, metavar="NAME", help="Only this table. Repeatable.")
connection_option = click.option(
    "--connection",
    "connections",
    multiple=True,
    type=click.IntRange(min=0),
    metavar="N",
    help="Only this connection. Repeatable.",
)

fail_on_option = stacked(
    click.option(
        "--fail-on",
        type=click.Choice(SEVERITIES, case_sensitive=False),
        help="Exit 1 on a finding this severe or worse.",
    ),
    click.option(
        "--ignore", "ignored", multiple=True, type=_Code(), help="A finding that --fail-on passes over. Repeatable."
    ),
)
reading_options = stacked(
    schema_option,
    click.option(
        "--keylog",
        type=FILE,
        metavar="FILE",
        help="The client's TLS keys, for wss:// in a packet capture. Default: $SSLKEYLOGFILE.",
    ),
    click.option(
        "-d",
        "--decode-as",
        multiple=True,
        metavar="PORT=PROTOCOL",
        cls=_DecodeAsOption,
    ),
    click.option(
        "--engine", type=click.Choice(["scapy", "tshark"]), help="Who reads a packet capture. Default: scapy."
    ),
)

secretless_capture_options = stacked(
    click.argument("captures", nargs=-1, type=FILE, metavar="CAPTURE..."),
    click.option(
        "-r",
        "more_captures",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="Another way to name a recording.",
    ),
    click.option("-c", "last_packet", type=click.IntRange(min=1), metavar="N", help="Stop after N packets."),
    connection_option,
    click.option("-n", is_flag=True, expose_value=False, help="Does nothing, since names are never looked up."),
    reading_options,
    fail_on_option,
    limit_options(),
)
capture_options = stacked(secretless_capture_options, secrets_option)
