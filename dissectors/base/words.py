"""The sentences of findings. Templates stay apart from their values until an output wants the text."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from string import Formatter
from typing import Any, NamedTuple

from dissectors.base.wording import counted, listed, shortened, spell_duration, spell_size, spell_span

_LONGEST_VALUE = 400  # a finding may quote a name of any length


class Party(StrEnum):
    """Where the trouble lies."""

    CLIENT = "client"
    NETWORK = "network"
    PROXY = "proxy"
    SERVER = "server"
    RECORDING = "recording"


class Role(Enum):
    """A party that depends on the finding's direction."""

    SENDER = auto()


@dataclass(frozen=True, slots=True)
class Words:
    """Part of what a finding says. The texts are templates, and a title has no full stop.

    Besides its own values, a template may name the finding's `source` ("packet 9"), `place` (with byte and field),
    `sender` and `receiver`. A value can be spelt as `:seconds` or `:span` (from nanoseconds), `:size`, `:listed`,
    `:quoted` at the end of a sentence, `:#noun` for a count of that noun, or `:?one|many` to suit a count.
    """

    title: str = ""
    seen: str = ""
    advice: str = ""
    party: Party | Role | None = None

    def __call__(self, **values: Any) -> "Saying":
        kept = {
            name: shortened(each, _LONGEST_VALUE) if isinstance(each, str) else each for name, each in values.items()
        }
        return Saying((Part(self, kept),))


class Part(NamedTuple):
    words: Words
    values: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Saying:
    """Words with their values. The last title and party count; what was seen, and the advice, add up."""

    parts: tuple[Part, ...] = ()

    def __add__(self, more: "Saying | None") -> "Saying":
        return Saying(self.parts + more.parts) if more else self

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __contains__(self, words: Words) -> bool:
        return any(part.words == words for part in self.parts)

    def without(self, words: Words) -> "Saying":
        return Saying(tuple(part for part in self.parts if part.words != words))

    def reworded(self, others: Mapping[Words, Words]) -> "Saying":
        return Saying(tuple(Part(others.get(words, words), values) for words, values in self.parts))

    def value(self, name: str) -> Any:
        return next((part.values[name] for part in self.parts if name in part.values), None)

    @property
    def party(self) -> Party | Role | None:
        return next((part.words.party for part in reversed(self.parts) if part.words.party), None)

    def title(self, around: Mapping[str, Any]) -> str:
        """A title may build on the one before it, as `{title}`."""
        title = ""
        for words, values in self.parts:
            title = _fill(words.title, {**around, "title": title, **values}) or title
        return title

    def seen(self, around: Mapping[str, Any]) -> str:
        return " ".join(_fill(words.seen, {**around, **values}) for words, values in self.parts if words.seen)

    def advice(self, around: Mapping[str, Any]) -> str:
        return " ".join(_fill(words.advice, {**around, **values}) for words, values in self.parts if words.advice)

    def __str__(self) -> str:
        """For a remark that belongs to no finding."""
        return f"{self.seen({})} {self.advice({})}".strip()


class _Speller(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#") and format_spec[1].isalpha():
            return counted(value, format_spec[1:])
        if format_spec.startswith("?"):
            return format_spec[1:].split("|")[0 if value == 1 else 1]
        if format_spec == "quoted":
            return f'"{value}"' if value.endswith((".", "!", "?")) else f'"{value}".'
        if format_spec == "seconds":
            return spell_duration(value)
        if format_spec == "span":
            return spell_span(value)
        if format_spec == "size":
            return spell_size(value)
        return listed(value) if format_spec == "listed" else format(value, format_spec)


def _fill(template: str, values: Mapping[str, Any]) -> str:
    return _Speller().vformat(template, (), values)
