"""Writes findings.md from the declarations that `analyze explain` prints: `python -m docs.make_findings`."""

import textwrap
from pathlib import Path

from analyzer.diagnosis.catalog import CODES
from analyzer.diagnosis.why.causes import WHYS
from analyzer.report.explanations import parts_of

PAGE = Path(__file__).with_name("findings.md")

OPENING = """\
<!-- Written by `python -m docs.make_findings`. Edit the declarations in the source, not this page. -->
# Findings

This page lists every cause and every finding code, as `analyze explain NAME` prints them.
[Troubleshooting](troubleshooting.md) starts from the symptom instead, and says how to read a finding. Codes never
change their meaning, and later releases may add more.
"""
GROUPS = {
    "protocol": "Connecting, waiting, disconnects and wrong data",
    "malformed": "Malformed payloads",
    "capture": "The recording",
    "security": "Security",
    "limit": "Limits",
}


def entry(topic, label):
    bullets = [
        textwrap.fill(f"- **{heading}.** {text}", 118, subsequent_indent="  ", break_on_hyphens=False)
        for heading, text in parts_of(topic).items()
    ]
    return f"### `{topic.name}` ({label})\n\n" + "\n".join(bullets) + "\n"


def page():
    blocks = [OPENING, "## Causes of lag and disconnects\n", *(entry(why, why.party) for why in WHYS.values())]
    for group, heading in GROUPS.items():
        codes = [code for _, code in sorted(CODES.items()) if code.group == group]
        blocks += [f"## {heading}\n", *(entry(code, code.severity) for code in codes)]
    return "\n".join(blocks)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
