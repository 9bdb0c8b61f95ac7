"""Times and sizes, as outputs spell them."""

from dissectors.formats.bsatn import spell_timestamp


def rfc3339(nanoseconds: int | None) -> str | None:
    spelled = None if nanoseconds is None else spell_timestamp(nanoseconds // 1000)
    return spelled if isinstance(spelled, str) else None


def milliseconds(nanoseconds: int | None) -> float | None:
    return None if nanoseconds is None else (nanoseconds + 500) // 1000 / 1000


def spell_milliseconds(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if value < 10 else f"{value:.1f}" if value < 1000 else f"{value:,.0f}"
