import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from analyzer.cli import output
from analyzer.cli.printing import check_target
from analyzer.cli.session import CommandRun, capture_paths
from analyzer.cli.shared import FILE, capture_options
from analyzer.export.annotate import collect_comments, is_annotated, write_annotated
from analyzer.inputs.streams import on_disk
from analyzer.report.outfiles import mode_of, replacing
from analyzer.report.safeguards import OwnOutput
from analyzer.sources.pcap.readers import made_up_mark_of
from analyzer.sources.registry import identify, require_packets
from dissectors.base.errors import InputError
from dissectors.base.wording import counted

_OWN_COPY = OwnOutput(is_annotated, is_marked=True)


@click.command("annotate")
@click.option("-w", "target", required=True, type=FILE, metavar="FILE", help="The pcapng to write.")
@capture_options
def command(target: str, **flags: Any) -> int:
    """Copy a capture as pcapng, with each message and finding as a packet comment for Wireshark.

    The packets are unchanged, so they still hold their tokens.
    """
    check_target(target, flags, _OWN_COPY)
    if target == "-" and sys.stdout.isatty():
        raise InputError("-w -: standard output is a terminal")
    with tempfile.TemporaryDirectory() as scratch, replacing(target, mode_of(capture_paths(flags)), _OWN_COPY) as file:
        kind, paths = identify(capture_paths(flags), flags["engine"])
        require_packets(kind, paths, "annotate")
        paths = [on_disk(path, Path(scratch)) for path in paths]  # they are read twice
        if flags["engine"] == "tshark" and not any(map(made_up_mark_of, paths)):  # mergecap would drop the mark
            from analyzer.sources.tshark import as_pcapng

            paths = [as_pcapng(paths, Path(scratch))]
        session = CommandRun(flags | {"captures": paths, "more_captures": ()})
        with session.running():
            comments = collect_comments(session.analysis, session.records)
        packets = session.analysis.source.facts.packets
        write_annotated(file, paths, comments, packets)
    session.mention_gaps()
    output.tell(f"wrote {counted(packets, 'packet')}, {len(comments):,} with comments; they still hold their tokens")
    return session.status
