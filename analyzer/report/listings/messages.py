"""`analyze messages` as JSON and CSV: the same as `Records.message` gives, written without the objects."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from analyzer.report.csv_lines import MESSAGE_COLUMNS, cell, quoted
from analyzer.report.listings.bodies import BodyTexts
from analyzer.report.listings.records import Records
from analyzer.report.terminal import to_json
from analyzer.report.units import rfc3339
from dissectors.core.connection import DIRECTIONS
from dissectors.core.events import WireMessage


def message_json_lines(messages: Iterable[WireMessage], records: Records) -> Iterator[str]:
    body_of, spelled = BodyTexts(records).of, lru_cache(maxsize=256)(to_json)
    for message in messages:
        content, extras = message.content, records.extras(message) if message.request or message.findings else None
        yield (
            f'{place_json(message)}, "direction": "{DIRECTIONS[message.direction]}", "type": {spelled(content.type)}, '
            f'"size": {len(content.data)}, "malformed": {"true" if message.malformed else "false"}, '
            f'"body": {body_of(message)}, "compression": "{content.compression}", "wire_size": {message.wire_size}'
            f"{', ' + to_json(extras)[1:] if extras else '}'}"
        )


def message_csv_lines(messages: Iterable[WireMessage], records: Records) -> Iterator[str]:
    body_of = BodyTexts(records).of
    yield ",".join(MESSAGE_COLUMNS)
    for message in messages:
        content = message.content
        body = body_of(message) if isinstance(content.body, dict | list) else cell(records.body(message))
        yield (
            f"{place_csv(message)},{DIRECTIONS[message.direction]},{quoted(cell(content.type))},{len(content.data)},"
            f"{'true' if message.malformed else 'false'},{quoted(body)},{content.compression},{message.wire_size}"
        )


def place_json(message: WireMessage) -> str:
    packet, time = message.stamp
    spelled = f'"{text}"' if (text := rfc3339(time)) else "null"
    return f'{{"packet": {packet}, "time": {spelled}, "connection": {message.connection.id}'


def place_csv(message: WireMessage) -> str:
    return f"{message.stamp[0]},{rfc3339(message.stamp[1]) or ''},{message.connection.id}"
