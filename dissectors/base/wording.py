"""Small pieces of English that findings and reports share."""

from collections.abc import Iterable

_SPANS = ((86_400, "day"), (3600, "hour"), (60, "minute"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def bytes_left(count: int) -> str:
    return f"{counted(count, 'byte')} {'is' if count == 1 else 'are'} left"


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def spell_number(number: int) -> str:
    """An SBS integer can be thousands of digits long."""
    return f"{number:,}" if number.bit_length() <= 256 else f"a {number.bit_length():,}-bit number"


def nearest(name: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """Only a name that is near. Case, hyphens and underscores count for nothing."""
    from difflib import get_close_matches

    bare = {_bare(each): each for each in sorted(known, reverse=True)}
    found = get_close_matches(_bare(name[:100]), bare, n=1, cutoff=cutoff)
    return bare[found[0]] if found else None


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.7) -> str:
    return f"; did you mean {found}?" if (found := nearest(name, known, cutoff)) else ""


def _bare(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")


def listed(items: Iterable[object], most: int | None = None) -> str:
    """Those after the first `most` are only counted."""
    names = list(map(str, items))
    *others, last = names if most is None or len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(others)} and {last}" if others else last


def spell_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5 or unit == "GB":
            break
        size /= 1000
    return f"{size:.0f} {unit}" if unit == "B" or size >= 99.95 else f"{size:.1f} {unit}"


def spell_duration(nanoseconds: int) -> str:
    if nanoseconds < 1_000_000:
        return "under 1 ms"
    return f"{nanoseconds / 1e9:,.1f} s" if nanoseconds >= 999_500_000 else f"{nanoseconds / 1e6:.0f} ms"


def spell_span(nanoseconds: int) -> str:
    """A time that may be long, in whole units."""
    seconds = nanoseconds // 10**9
    size, unit = next((pair for pair in _SPANS if seconds >= 2 * pair[0]), (1, "second"))
    return counted(seconds // size, unit)
