"""Short ways to ask the product about a capture."""

import analyzer
from tests.support.paths import PETS

ROUTINE = {"plaintext-token", "no-schema"}


def report(path, schema=PETS, **options):
    return analyzer.analyze(path, schema=schema, **options).to_dict()


def codes(path, **options):
    return {code: count for code, count in report(path, **options)["finding_counts"].items() if code not in ROUTINE}


def finding(path, code, **options):
    (found,) = [each for each in report(path, **options)["findings"] if each["code"] == code]
    return found


def said(path, code, **options):
    """Its title, message and advice."""
    found = finding(path, code, **options)
    return f"{found['title']} {found['message']} {found['advice']}"


def contents(path, schema=PETS, **options):
    """The messages of each direction, without their packet numbers."""
    found = list(analyzer.messages(path, schema=schema, **options))
    return [[(each.type, each.body) for each in found if each.direction == direction] for direction in ("c2s", "s2c")]


def is_subsequence(part, whole):
    rest = iter(whole)
    return all(item in rest for item in part)
