"""Standard output and standard error."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from typing import TextIO

import click

from analyzer.cli.system import discard_output, is_closed_pipe, takes_escapes
from analyzer.report.terminal import Painter, plain

_PIPE_WIDTH = 80


def is_interactive(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb" and takes_escapes(stream)


def painter() -> Painter:
    return Painter(is_interactive(sys.stdout) and not os.environ.get("NO_COLOR"))


def screen_width() -> int:
    return max(40, shutil.get_terminal_size().columns)


def headed(heading: str, lines: Iterable[str]) -> Iterator[str]:
    """A heading is for people: a pipe gets one line for each item, and no more."""
    for index, line in enumerate(lines):
        if index == 0 and sys.stdout.isatty():
            yield painter()(heading, "dim")
        yield line


def text_width() -> int:
    return min(140, screen_width()) if sys.stdout.isatty() else _PIPE_WIDTH


def write_lines(lines: Iterable[str], live: bool = False, end: str = "\n") -> bool:
    """Returns False if nobody was reading by the end."""
    write = sys.stdout.write
    try:
        for line in lines:
            write(line + end)
            if live:
                sys.stdout.flush()
        sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard_output()  # the reader has left, as `head` does
        return False
    return True


def tell(text: str) -> None:
    print(f"analyze: {plain(text)}", file=sys.stderr)


def require_one_format(**chosen: object) -> None:
    flags = [f"-{name}" if len(name) == 1 else f"--{name}" for name, value in chosen.items() if value]
    if len(flags) > 1:
        raise click.UsageError(f"{flags[0]} and {flags[1]} cannot be used together.")
