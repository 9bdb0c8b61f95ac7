"""Options that decide where and how data is printed."""

import functools
import io
import os
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.shared import FILE
from analyzer.cli.system import expanded
from analyzer.report.outfiles import replacing
from analyzer.report.safeguards import PLAIN_TEXT, OwnOutput, refuse_to_overwrite

Command = Callable[..., int]


def _inputs(flags: dict[str, Any]) -> list[str]:
    from analyzer.inputs.schemas import split_schema_option

    schemas = [*flags.get("schemas", ()), *flags.get("files", ())]
    files = expanded([*flags.get("captures", ()), *flags.get("more_captures", ())])
    return [
        *files,
        *(split_schema_option(each)[1] for each in schemas),
        *filter(None, map(flags.get, ("keylog", "file", "against"))),
        *filter(None, [os.environ.get("SSLKEYLOGFILE")]),
    ]


def check_target(target: str, flags: dict[str, Any], own: OwnOutput = PLAIN_TEXT) -> None:
    """Before any work is done."""
    refuse_to_overwrite(target, _inputs(flags), own)


def output_option(command: Command) -> Command:
    @click.option("--output", "target", type=FILE, metavar="FILE", help="Write to this file, as UTF-8.")
    @functools.wraps(command)
    def redirected(target: str | None, **flags: Any) -> int:
        if target in (None, "-"):
            return command(**flags)
        assert target is not None
        check_target(target, flags)
        with replacing(target) as file:
            text = io.TextIOWrapper(file, "utf-8", "backslashreplace", "\n")
            with redirect_stdout(text):
                status = command(**flags)
            text.detach()
        return status

    return redirected


def field_options(command: Command) -> Command:
    """-e, and tshark's -T."""

    @click.option(
        "-e", "fields", multiple=True, metavar="FIELD", help="Print only this field, tab-separated. Repeatable."
    )
    @click.option(
        "-T", "form", type=click.Choice(["fields", "json", "text"]), help="The form of the output; fields goes with -e."
    )
    @functools.wraps(command)
    def checked(form: str | None, **flags: Any) -> int:
        if form == "fields" and not flags["fields"]:
            raise click.UsageError("-T fields needs at least one -e FIELD.")
        flags["as_json"] |= form == "json"
        output.require_one_format(json=flags["as_json"], e=flags["fields"])
        return command(**flags)

    return checked
