"""TLS secrets, in the key log format that browsers, Node and OpenSSL write."""

import re
from collections.abc import Callable

_LINE = re.compile(r"\s*([A-Z_0-9]+)\s+([0-9a-fA-F]{64})\s+((?:[0-9a-fA-F]{2}){32,64})\s*")


class KeyLog:
    def __init__(self) -> None:
        self._secrets: dict[bytes, dict[str, bytes]] = {}
        self.refresh: Callable[[], None] | None = None  # a live client adds to its log as it connects
        # With the tshark engine, Wireshark decrypts: each record's plaintext, by its ciphertext.
        self.opened_records: dict[bytes, bytes] | None = None

    def __len__(self) -> int:
        return len(self._secrets)

    def add(self, text: str) -> list[int]:
        """Take in a log, and return the numbers of the lines that are not entries."""
        unreadable = []
        for number, line in enumerate(text.splitlines(), 1):
            if entry := _LINE.fullmatch(line.lstrip("\ufeff")):
                self._secrets.setdefault(bytes.fromhex(entry[2]), {})[entry[1]] = bytes.fromhex(entry[3])
            elif line.strip() and not line.lstrip().startswith(("#", "RSA ", "ECH_")):
                unreadable.append(number)
        return unreadable

    def add_bytes(self, log: bytes) -> None:
        self.add(log.decode(errors="replace"))

    def secret(self, client_random: bytes, label: str) -> bytes | None:
        if self.refresh and label not in self._secrets.get(client_random, ()):
            self.refresh()
        return self._secrets.get(client_random, {}).get(label)

    def as_text(self) -> str:
        entries = ((label, random, secret) for random, held in self._secrets.items() for label, secret in held.items())
        return "".join(f"{label} {random.hex()} {secret.hex()}\n" for label, random, secret in entries)

    def knows(self, client_random: bytes) -> bool:
        return client_random in self._secrets
