import os
import sys
from typing import Any

import click

from analyzer.cli.session import CommandRun, capture_paths
from analyzer.cli.shared import capture_options, filter_option
from analyzer.inputs.streams import STANDARD_INPUT
from dissectors.base.errors import InputError


@click.command("view")
@filter_option
@capture_options
def command(display_filter: str | None, **flags: Any) -> int:
    """Browse messages, field trees and bytes in three linked panes. Press ? for the keys."""
    paths = capture_paths(flags)
    if not sys.stdout.isatty():
        raise InputError("view needs a terminal; `analyze messages -V -x` prints the same as text")
    session = CommandRun(
        flags
        | {"captures": [_free_keyboard() if path == STANDARD_INPUT else path for path in paths], "more_captures": ()}
    )
    session.filter(display_filter)  # a mistake is easier to read before the screen is taken over

    from analyzer.view.app import Browser

    sys.setswitchinterval(0.001)  # the screen's thread must not wait long for the one that reads
    browser = Browser(session.analysis, session.records, session.names, display_filter or "")
    browser.run()
    if browser.listing.failure:
        raise browser.listing.failure
    return browser.return_code or (session.status if browser.listing.loaded else 0)


def _free_keyboard() -> str:
    """Move a piped capture off standard input, which the browser needs for keys."""
    moved = os.dup(0)
    try:
        os.dup2(os.open(os.ttyname(1), os.O_RDONLY), 0)
    except (OSError, AttributeError):
        raise InputError("view cannot read both a pipe and the keyboard here; save the capture to a file") from None
    return f"/dev/fd/{moved}"
