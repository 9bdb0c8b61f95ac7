"""Replies that refuse a subscription, or answer nothing."""

from collections.abc import Iterator

from analyzer.audit.facts import StrayReply, SubscriptionRefused
from dissectors.core.events import Reply, Request, WireMessage
from dissectors.core.states import FAILED, SUBSCRIBE, Kind


def odd_facts(message: WireMessage, reply: Reply) -> Iterator[SubscriptionRefused | StrayReply]:
    if message.request:
        refused = [each for each in message.request.each_set if each.outcome is FAILED]
    else:
        parts = [part for _, part in reply.parts] or [reply]
        refused = [Request(part.kind, (), error=part.error) for part in parts if part.outcome is FAILED]
    for request in refused if (message.request or reply).kind in (SUBSCRIBE, Kind.UNSUBSCRIBE) else ():
        yield SubscriptionRefused(request, bool(reply.unasked and message.content.subscriptions))
    if message.request is None and not reply.unasked:
        yield StrayReply(reply)
