"""The little that audits need to know of SQL: whether two queries are one, and whose rows a query returns."""

import re
from functools import lru_cache

from dissectors.core.events import Request

_SELECT = re.compile(r'select (?:"?(\w+)"?\.)?\* from "?([\w.*]+)', re.IGNORECASE)
_PART = re.compile(r"('(?:[^']|'')*'?)|\s+")
EVERY_TABLE = "*"


def sql_of(request: Request) -> str:
    return "\n".join(query.strip() for query in request.queries)


def normalised(query: str) -> str:
    """White space counts only inside quotes."""
    return _PART.sub(lambda part: part[1] or " ", query).strip(" ;")


def plain_name(table: str) -> str:
    """SQL may use a table's source name, such as petOwner for pet_owner."""
    return table.replace("_", "").lower()


@lru_cache(maxsize=256)
def target_of(query: str) -> str:
    """The plain name of the table whose rows it returns. EVERY_TABLE if that cannot be told."""
    text = normalised(query)
    if (select := _SELECT.match(text)) is None:
        return EVERY_TABLE
    if select[1] is None:
        return plain_name(select[2])
    aliased = re.search(rf'(?:from|join) "?([\w.]+)"? (?:as )?"?{select[1]}\b', text, re.IGNORECASE)
    return plain_name(aliased[1] if aliased else select[1])


def may_return(query: str, table: str) -> bool:
    return target_of(query) in (EVERY_TABLE, plain_name(table))
