from collections.abc import Iterator

from analyzer.audit.facts import StrayReply
from analyzer.diagnosis.rule import Rule
from dissectors.base.codes import WARNING, Code, Evidence, Group
from dissectors.base.words import Party, Words
from dissectors.core.events import Observation
from dissectors.core.findings import Finding

STRAY = Words(
    "The server sent a reply that the client had not asked for",
    "The {label} in {source} matches no request that this client was waiting for.",
    "Look for a server or a proxy that repeats replies, or sends them to the wrong client.",
    Party.SERVER,
)


class UnmatchedReply(Rule):
    code = Code(
        name="unmatched-reply",
        group=Group.PROTOCOL,
        severity=WARNING,
        rank=68,
        needs=Evidence.OPENING | Evidence.CLIENT_BYTES,
        means="A reply answers nothing that the client was waiting for.",
        recognised="No open request has the reply's id, although all that the client sent was captured.",
        remedy="Look for a server or a proxy that repeats replies, or sends them to the wrong client.",
    )
    listens_to = (StrayReply,)

    def on_fact(self, fact: StrayReply, seen: Observation) -> Iterator[Finding]:
        assert seen.message
        name = f" for {fact.reply.name}" if fact.reply.name else ""
        number = "" if fact.reply.request_id is None else f" with request id {fact.reply.request_id}"
        yield self.about(seen, STRAY(label=f"{seen.message.content.type}{name}{number}"))
