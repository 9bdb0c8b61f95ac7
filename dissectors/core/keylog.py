"""TLS secrets, in the key log format that browsers, Node and OpenSSL write."""

import re
from collections.abc import Callable

_LINE = re.compile(r"\s*([A-Z_0-9]+)\s+([0-9a-fA-F]{64})\s+((?:[0-9a-fA-F]{2}){32,64})\s*")


def starts_like_key_log(text: str) -> bool:
    return any(map(_LINE.fullmatch, text.splitlines()[:10]))


class KeyLog:
    def __init__(self) -> None:
        self._secrets: dict[bytes, dict[str, bytes]] = {}
        self.refresh: Callable[[], None] | None = None  # a live client adds to its log as it connects
        self.live = False  # packets are read as they come, so a record can be ahead of its key
        # With the tshark engine: the plaintext of each record that Wireshark decrypted, by its ciphertext.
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

    def with_label(self, label: str) -> list[tuple[bytes, bytes]]:
        """Each client random that has such a secret, and the secret."""
        return [(random, held[label]) for random, held in self._secrets.items() if label in held]

    def as_text(self) -> str:
        entries = ((label, random, secret) for random, held in self._secrets.items() for label, secret in held.items())
        return "".join(f"{label} {random.hex()} {secret.hex()}\n" for label, random, secret in entries)

    def knows(self, client_random: bytes) -> bool:
        return client_random in self._secrets
