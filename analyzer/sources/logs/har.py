"""HAR files. Chromium, Playwright and mitmproxy put a socket's messages in its entry, as `_webSocketMessages`."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from json import loads
from typing import Any
from urllib.parse import urlsplit

from analyzer.inputs.streams import CaptureStream
from analyzer.sources.logs import playwright
from analyzer.sources.logs.failures import failure_of, is_cancelled, refusal_in
from analyzer.sources.logs.json_stream import JsonStream, first_key, head_text
from analyzer.sources.logs.messages import Ends, Entry, MessageSource
from analyzer.sources.logs.values import BrokenFileError, HugeValueError, ItemError, field, nanoseconds, text_of
from analyzer.sources.source import Emptiness
from dissectors.base.limits import MIB
from dissectors.base.wording import shortened
from dissectors.core.codes.capture_gap import CAPTURE_GAP, NOT_ATTACHED
from dissectors.core.codes.unread_packets import UNREAD_PACKETS
from dissectors.core.connection import C2S, S2C, UNKNOWN, Endpoint, Hidden, Purpose, TlsFacts
from dissectors.core.exchanges import HttpMessage, joined_headers
from dissectors.core.findings import Finding
from dissectors.protocols.spacetimedb.http.routes import route_of
from dissectors.transport.websocket.frames import BINARY, TEXT

_LOG = re.compile(r'"log"\s*:\s*\{\s*"(?:version|creator|browser|pages|entries|comment|_\w+)"')  # not a table's name
_PORTS = {"http": 80, "ws": 80, "https": 443, "wss": 443}
_DIRECTIONS = {"send": C2S, "receive": S2C}
_WITHOUT_MESSAGES = {"Firefox": "Firefox", "WebKit Web Inspector": "Safari"}
_ESCAPE_SIZE = 6  # the most characters that one byte takes in JSON


class HarSource(MessageSource):
    kind, title = "har", "a HAR file"
    hides = Hidden.TCP | Hidden.CONTROL_FRAMES | Hidden.ENDINGS | Hidden.ADDRESSES

    _creator = _creator_version = ""
    _has_our_socket = _shows_why = False

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        key = first_key(head)
        return key == "log" or (key not in (None, "constants", "events") and bool(_LOG.search(head_text(head))))

    def why_empty(self) -> Emptiness | None:
        if self._shows_why and not self.facts.lacks_messages:
            return None
        self.facts.writer = _WITHOUT_MESSAGES.get(self._creator, "")
        if self._creator == "Playwright":
            if not playwright.records_sockets(self._creator_version):
                return Emptiness.OLD_PLAYWRIGHT
            return Emptiness.PLAYWRIGHT_OMITS if self.facts.lacks_messages else Emptiness.PLAYWRIGHT_SAW_NONE
        if self.facts.writer:
            return Emptiness.BROWSER_OMITS
        if self.facts.lacks_messages:
            return Emptiness.WRITER_OMITS
        if self._has_our_socket:
            return Emptiness.EXPORTED_EARLY
        return Emptiness.STILL_OPEN if self._creator.startswith("mitmproxy") else Emptiness.OPENED_LATE

    def read(self, stream: CaptureStream) -> Iterator[object]:
        self._undated: list[Entry] = []
        try:
            yield from self._read_log(JsonStream(stream))
        finally:
            for entry in self._undated:
                entry.place, entry.asked = self.new_entry().place, self.timeline.latest
                self.add_entry(entry)

    def _read_log(self, json: JsonStream) -> Iterator[None]:
        for outer in json.members():
            for key in json.members() if outer == "log" else [""]:
                if key == "entries":
                    for number in json.items():
                        yield from self._read_entry(json, number)
                elif key == "creator":
                    with suppress(HugeValueError):
                        creator = json.value(MIB)
                        self._creator, self._creator_version = text_of(creator, "name"), text_of(creator, "version")
                else:
                    json.skip()
        json.finish()

    @property
    def _largest(self) -> int:
        return self.settings.limits.message_size * _ESCAPE_SIZE + MIB

    def _read_entry(self, json: JsonStream, number: int) -> Iterator[None]:
        entry, record = self.new_entry(), dict[str, Any]()
        try:
            for key in json.members():
                if key == "_webSocketMessages":
                    record[key] = []  # keeps only errors
                    entry.asked = nanoseconds(_start_of(record))
                    for index in json.items():
                        self._read_message(json, entry, record[key], f"entry {number}, message {index}")
                        yield
                elif key == "response":
                    self._read_response(json, record)
                elif key in ("request", "startedDateTime", "time", "_resourceType"):
                    record[key] = self.within_limit(json.value, self._largest)
                else:
                    json.skip()
        except BrokenFileError:
            if entry.channel:  # its messages so far are sound
                self.add_loss(entry, None, [S2C], None)
                self._finish_entry(entry, record, None)
            raise
        if name := text_of(field(record.get("response"), "content", dict), "_file"):
            yield from self._read_attachment(entry, record, name, f"entry {number}")
        self._finish_entry(entry, record, number)
        yield

    def _read_attachment(self, entry: Entry, record: dict[str, Any], name: str, place: str) -> Iterator[None]:
        """For a zip, and in its `attach` mode, Playwright keeps each body and each socket's messages in a file."""
        path, is_socket = playwright.attachment_path(self.path, name), text_of(record, "_resourceType") == "websocket"
        if path is None:
            missing = NOT_ATTACHED(item=place, file=self.name, name=shortened(name, 80))
            if is_socket:
                self._shows_why = True
                self.add_loss(entry, None, [C2S, S2C], Finding(CAPTURE_GAP, missing))
            else:
                self.add_fault(UNREAD_PACKETS, missing)
            return
        try:
            if not is_socket:
                record["response"]["_body"] = self.within_limit(partial(playwright.attached_body, path), self._largest)
                return
            errors = record["_webSocketMessages"] = list[str]()
            entry.asked = nanoseconds(_start_of(record))
            for index, line in enumerate(playwright.attached_lines(path, self._largest), 1):
                if line is None:
                    self.add_loss(entry, None, [C2S, S2C], self.too_large())
                else:
                    self._add_message(_parsed(line), entry, errors, f"{place}, line {index} of {name}")
                yield
        except ItemError as error:
            if is_socket:
                self._shows_why = True
                self.add_loss(entry, None, [C2S, S2C], self.damaged(place, str(error)))
            else:
                self.add_damaged(place, str(error))

    def _read_response(self, json: JsonStream, record: dict[str, Any]) -> None:
        """The page's other downloads can be large, and are passed over."""
        url = text_of(record.get("request"), "url")
        wanted = self.wants_bodies(HttpMessage(target=url) if url else None) or url.startswith(("ws:", "wss:"))
        response = record["response"] = {}
        for key in json.members():
            if key == "content" and not wanted:
                json.skip()
            else:
                response[key] = self.within_limit(json.value, self._largest)

    def _read_message(self, json: JsonStream, entry: Entry, errors: list[str], place: str) -> None:
        try:
            message = json.value(self._largest)
        except HugeValueError:
            self.add_loss(entry, None, [C2S, S2C], self.too_large())
        else:
            self._add_message(message, entry, errors, place)

    def _add_message(self, message: Any, entry: Entry, errors: list[str], place: str) -> None:
        kind, data = field(message, "type", str), field(message, "data", str)
        time = playwright.message_time(message.get("time")) if kind else None
        is_untimed = bool(kind) and message.get("time") == playwright.NO_TIME
        entry.is_timed &= not is_untimed
        if kind == "error":
            if entry.channel:
                self.add_failure(entry, time, text_of(message, "data"))
            elif not errors:
                errors.append(text_of(message, "data"))
            return
        direction = _DIRECTIONS.get(kind or "")
        try:
            if direction is None or data is None or (time is None and not is_untimed):
                raise ItemError("it lacks a sound type, time or data")
            if (opcode := field(message, "opcode", int)) not in (TEXT, BINARY):
                raise ItemError("its opcode is neither 1 nor 2")
            payload = data.encode(errors="replace") if opcode == TEXT else _from_base64(data)
            self.add_message(entry, time, direction, opcode == TEXT, payload)
        except ItemError as error:
            directions = [C2S, S2C] if direction is None else [direction]
            self.add_loss(entry, time, directions, self.damaged(place, str(error)))

    def _finish_entry(self, entry: Entry, record: dict[str, Any], number: int | None) -> None:
        try:
            _describe(entry, record)
        except ItemError as error:
            if number is not None:
                self.add_damaged(f"entry {number}", str(error))
        if entry.channel and (failure := text_of(record.get("response"), "_failureText")):
            self.add_failure(entry, None, failure)
        is_ours = entry.request is not None and route_of(entry.request.target).purpose is Purpose.SUBSCRIBE
        if is_ours and entry.error and not (is_cancelled(entry.error) or failure_of(entry.error)):
            self._shows_why = True  # by a refused upgrade, even if no byte of it was recorded
        if entry.response and entry.response.status == 101:
            self._has_our_socket |= is_ours
            self.facts.lacks_messages |= is_ours and not entry.channel and "_webSocketMessages" not in record
        if not entry.is_dated:
            self._undated.append(entry)
        elif entry.request or entry.channel:
            self.add_entry(entry)


def _parsed(line: bytes) -> Any:
    try:
        return loads(line)
    except (ValueError, RecursionError):
        return None


def _from_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise ItemError("its data is not base64") from None


def _describe(entry: Entry, record: dict[str, Any]) -> None:
    request, response = record.get("request"), record.get("response")
    try:
        url = urlsplit(text_of(request, "url"))
        port = url.port
    except ValueError:
        raise ItemError("its URL is malformed") from None
    if not url.scheme:
        raise ItemError("it has no request with a URL")
    if url.scheme not in _PORTS or not url.hostname:  # such as data: and blob:, which use no network
        return
    start = _start_of(record)
    entry.asked = nanoseconds(start) or entry.first_event
    # Chromium dates a socket by its upgrade request, and one that never got that far to the last second of 1969.
    entry.is_dated = entry.asked is not None or start is None or start > 0
    if entry.asked is None and entry.is_dated:
        raise ItemError("its startedDateTime is not a time in ISO 8601")
    tls = TlsFacts(server_name=url.hostname) if url.scheme in ("https", "wss") else None
    entry.ends = Ends(UNKNOWN, Endpoint.of(url.hostname, port or _PORTS[url.scheme]), tls)
    asking = entry.request = _http_message(request, "postData")
    asking.method, asking.target = text_of(request, "method"), url.path + (f"?{url.query}" if url.query else "")
    is_socket = url.scheme in ("ws", "wss") or "_webSocketMessages" in record
    if is_socket:
        asking.method = "GET"
        asking.headers.setdefault("upgrade", "websocket")
    errors = [*record.get("_webSocketMessages", ()), text_of(response, "_error"), text_of(response, "_failureText")]
    error = next(filter(None, errors), "")
    answer, refusal = _http_message(response, "content"), refusal_in(error)
    answer.status = refusal or field(response, "status", int) or 0
    if is_socket and not refusal and answer.status // 100 == 2:  # over HTTP/2
        answer.status, answer.headers["upgrade"] = 101, "websocket"
    if answer.status < 100 or (answer.status == 101 and error and not entry.channel):
        entry.error = "" if entry.channel else error
    else:
        entry.response = answer
    if (
        entry.asked and answer.status != 101 and type(record.get("time")) in (int, float)
    ):  # a socket's covers its whole life
        with suppress(OverflowError):
            entry.answered = nanoseconds(entry.asked / 1e9 + record["time"] / 1000)


def _start_of(record: dict[str, Any]) -> float | None:
    try:
        start = datetime.fromisoformat(text_of(record, "startedDateTime"))
        return (start if start.tzinfo else start.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None


def _http_message(record: Any, body_key: str) -> HttpMessage:
    pairs = [(text_of(each, "name"), text_of(each, "value")) for each in field(record, "headers", list) or ()]
    message = HttpMessage(headers=joined_headers(pair for pair in pairs if not pair[0].startswith(":")))
    content = field(record, body_key, dict)
    if (attached := field(record, "_body", bytes)) is not None:
        message.body = attached
    elif (text := field(content, "text", str)) is not None:
        with suppress(ItemError):
            message.body = (
                _from_base64(text) if text_of(content, "encoding") == "base64" else text.encode(errors="replace")
            )
    elif field(record, "bodySize", int) == 0 and body_key == "postData":
        message.body = b""
    head_size = max(0, field(record, "headersSize", int) or 0) or sum(len(name + value) + 4 for name, value in pairs)
    message.wire_size = head_size + (max(0, field(record, "bodySize", int) or 0) or len(message.body or b""))
    return message
