"""Small pieces of English that findings and reports share."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def bytes_left(count: int) -> str:
    return f"{counted(count, 'byte')} {'is' if count == 1 else 'are'} left"


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def spell_number(number: int) -> str:
    """An SBS integer can be thousands of digits long."""
    return f"{number:,}" if number.bit_length() <= 256 else f"a {number.bit_length():,}-bit number"


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    from difflib import get_close_matches

    nearest = get_close_matches(name, sorted(known), n=1, cutoff=cutoff)
    return f"; did you mean {nearest[0]}?" if nearest else ""
