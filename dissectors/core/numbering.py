"""Connection ids. TCP connections count from 0, as Wireshark's streams do, and those inside them from further up."""

from dissectors.core.scope import Settings

_FIRST_INNER = 1000


class Numbering:
    def __init__(self) -> None:
        self._count = 0
        self._next_inner = _FIRST_INNER
        self._taken: set[int] = set()

    @classmethod
    def of(cls, settings: Settings) -> "Numbering":
        numbering: Numbering = settings.once(cls, cls)
        return numbering

    def next(self) -> int:
        number, self._count = self._count, self._count + 1
        return self.next_inner() if number in self._taken else number

    def next_inner(self) -> int:
        """How many connections are still to come is unknown, so this keeps a digit ahead of them."""
        number = max(self._next_inner, int(10 ** (len(str(self._count)) + 1)))
        self._next_inner = number + 1
        self._taken.add(number)
        return number
