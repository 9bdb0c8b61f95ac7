"""Reads what an `analyze html` page holds, without a browser."""

import base64
import json
import re
import zlib
from html.parser import HTMLParser


class WrittenPage(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.size, self.markup, self.elements = path.stat().st_size, path.read_text("utf-8"), []
        packed = re.search('<script id="data"[^>]*>([^<]*)', self.markup)[1]
        self.unpacked = zlib.decompress(base64.b64decode(packed)).decode()
        head, _, *blocks = map(json.loads, self.unpacked.split("\n")[:-1])
        self.graphs, self.message_count = head["graphs"], head["messageCount"]
        self.messages = [
            (row[0], *block["meanings"][row[-1]])  # packet, type, summary, value, and whether that is whole
            for block in sorted(blocks, key=lambda block: block["first"])
            for row in block["rows"]
        ]
        self.feed(self.markup.replace(packed, ""))

    def handle_starttag(self, tag, attributes):
        self.elements.append(dict(attributes, tag=tag, text=""))

    def handle_data(self, data):
        for element in self.elements[-2:]:  # a bar's label is its only child
            element["text"] += data.strip()

    def having(self, *classes):
        return [each for each in self.elements if set(classes) <= set(each.get("class", "").split())]

    def totals(self, connection=None):
        """Bytes from the client and from the server, and then the retransmissions of each."""
        figures = self.graphs["all"] if connection is None else self.graphs["lanes"][str(connection)]
        return [sum(each[column] for each in figures["bins"]) for column in (1, 2, 3, 4)]
