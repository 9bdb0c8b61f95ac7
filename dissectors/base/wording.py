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


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    """Only for a name that is near. Case, hyphens and underscores count for nothing."""
    from difflib import get_close_matches

    bare = {_bare(each): each for each in sorted(known, reverse=True)}
    nearest = get_close_matches(_bare(name[:100]), bare, n=1, cutoff=cutoff)
    return f"; did you mean {bare[nearest[0]]}?" if nearest else ""


def _bare(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")
