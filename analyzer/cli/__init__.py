"""The `analyze` command. Each subcommand is a module of its own, imported only when it runs."""

import errno
import gc
import glob
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from typing import TYPE_CHECKING

import click

from analyzer.cli.status import INTERRUPTED
from analyzer.cli.system import discard_output, fill_closed_streams, is_closed_pipe, unwind_on_termination
from analyzer.version import VERSION
from dissectors.base.errors import InputError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

_COMMANDS = {
    "report": "Summarise a capture (the default).",
    "messages": "One line a message; -V for field trees, -x for hex.",
    "calls": "One line a reducer call, with outcome and latency.",
    "rows": "One line a row change.",
    "state": "What each client's cache holds.",
    "trace": "Say why a table's rows may not have reached a client.",
    "compare": "Say what got worse or better between two recordings.",
    "view": "Browse a capture in three panes.",
    "html": "Write one page with a timeline, for a bug report.",
    "annotate": "Copy a capture, with comments for Wireshark.",
    "record": "Relay a client to its server, and record what passes.",
    "scrub": "Copy the decoded connections, with no secrets.",
    "replay": "Play a recording's clients against a server.",
    "serve": "Play a recording's server to a real client.",
    "check": "Compare captures with their stored baselines.",
    "explain": "Say what a finding or a cause means, and what to do.",
    "decode": "Decode one BSATN, SATN JSON, SBS or Lutra value.",
    "schema": "Print a schema readably.",
    "fields": "List the fields that filters can use.",
}
_MESSAGE_FLAGS = ("-Y", "-V", "-x", "-e", "-T", "--raw", "--filter")
_BARE_FLAGS = ("-", "-n", "-V", "-x", "--json", "--csv", "--raw", "--control", "--observed", "--show-secrets")
_EXAMPLES = """\b
Examples:
  analyze record --to http://localhost:3000 -w game.pcapng
  analyze game.pcapng
  analyze devtools.har --schema src/module_bindings
  analyze calls game.pcapng -Y 'outcome == "failed"'
  analyze compare before.pcapng after.pcapng
  analyze capture.pcap --keylog keys.log --fail-on warning

`analyze COMMAND --help` lists a command's options."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from analyzer.cli.help import GroupedCommand

        return GroupedCommand(import_module(f"analyzer.cli.{cmd_name}").command) if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*_COMMANDS, "-h", "--help", "-v", "--version"):
            args = _with_command(args, completing=ctx.resilient_parsing)
        return super().parse_args(ctx, args)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        """A shell takes either words or file names, so the files are listed here."""
        from click.shell_completion import CompletionItem

        files = [path + os.sep * os.path.isdir(path) for path in sorted(glob.glob(glob.escape(incomplete) + "*"))]
        commands = super().shell_complete(ctx, incomplete)
        return [*commands, *map(CompletionItem, files)] if commands else [CompletionItem(incomplete, type="file")]


def _with_command(args: list[str], completing: bool) -> list[str]:
    """The command may follow the files, or be left out."""
    for index, (before, word) in enumerate(pairwise(args), 1):
        is_value = before.startswith("-") and before not in _BARE_FLAGS and "=" not in before
        if word in _COMMANDS and not is_value and not os.path.isfile(word):
            return [word, *args[:index], *args[index + 1 :]]
    if args[0].isalpha() and not os.path.exists(args[0]) and not completing:
        from dissectors.base.wording import suggestion

        raise InputError(f"{args[0]}: no such command or file{suggestion(args[0], _COMMANDS, 0.6)}")
    # As in tshark, `-r FILE -Y FILTER` lists messages.
    return ["messages" if any(arg.startswith(_MESSAGE_FLAGS) for arg in args) else "report", *args]


@click.group(
    cls=_Commands,
    epilog=_EXAMPLES,
    options_metavar="",
    subcommand_metavar="[COMMAND] CAPTURE... [OPTIONS]",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, "-v", "--version", message="analyze %(version)s")
def _analyze() -> None:
    """Say what a SpacetimeDB client and server sent each other, and what went wrong.

    A CAPTURE is a packet capture, a browser's HAR file, a Chromium NetLog or mitmproxy flows. If you have none,
    `analyze record` makes one.
    """


def run(arguments: Sequence[str]) -> int:
    """The exit status for a command line."""
    try:
        return int(_analyze.main(list(arguments), "analyze", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "analyze"
        _complain(f"{' '.join(error.format_message().split())} See `{command} --help`.")
    except InputError as error:
        _complain(str(error))
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except OSError as error:
        if is_closed_pipe(error):
            discard_output()
            return 0
        cause = "it is closed" if error.errno == errno.EBADF else error.strerror or error
        _complain(f"{error.filename or 'output'}: {cause}")
        if error.filename is None:
            discard_output()
    except MemoryError:
        _complain("out of memory; lower --max-message-size, --max-inflated-size or --max-items to skip huge messages")
    except RecursionError:
        _complain("a value is nested too deeply for Python to print; lower --max-depth to skip it")
    return 2


def _complain(text: str) -> None:
    from analyzer.report.terminal import plain

    print("analyze: " + "\n".join(map(plain, text.split("\n"))), file=sys.stderr)


def main() -> None:
    fill_closed_streams()
    unwind_on_termination()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n", write_through=False)
    gc.set_threshold(50_000, 20, 100)  # decoding makes many objects and few cycles
    status = run(sys.argv[1:])
    gc.freeze()  # spares a last collection of memory that the system is about to take back
    sys.exit(status)
