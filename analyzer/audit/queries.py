"""The little that audits need to know of SQL: whether two queries are one, and whose rows a query returns."""

import re
from functools import lru_cache

from dissectors.base.wording import shortened
from dissectors.core.events import Request
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema

_SELECT = re.compile(r'select (?:"?(\w+)"?\.)?\* from "?([\w.*]+)', re.IGNORECASE)
_PART = re.compile(r"('(?:[^']|'')*'?)|\s+")
_FROM = re.compile(r'\bfrom "?([\w.]+)', re.IGNORECASE)
_NARROWING = re.compile(r" (?:where|join) ", re.IGNORECASE)
_JOIN = re.compile(r" join ", re.IGNORECASE)
_STATEMENT = re.compile(r"(?:'[^']*'?|[^;'])+")
EVERY_TABLE = "*"


def sql_of(request: Request) -> str:
    return "\n".join(query.strip() for query in request.queries)


def without_its_sql(error: str) -> str:
    """The server's error for a query ends by repeating it."""
    return shortened(error.partition(", executing: ")[0], 300)


@lru_cache(maxsize=256)
def normalised(query: str) -> str:
    """White space counts only inside quotes."""
    return _PART.sub(lambda part: part[1] or " ", query).strip(" ;")


def plain_name(table: str) -> str:
    """SQL may use a table's source name, such as petOwner for pet_owner."""
    return table.replace("_", "").lower()


@lru_cache(maxsize=256)
def target_of(query: str, as_written: bool = False) -> str:
    """The plain name of the table whose rows it returns. EVERY_TABLE if that cannot be told."""
    text, spell = normalised(query), str if as_written else plain_name
    if (select := _SELECT.match(text)) is None:
        return EVERY_TABLE
    if select[1] is None:
        return spell(select[2])
    aliased = re.search(rf'(?:from|join) "?([\w.]+)"? (?:as )?"?{select[1]}\b', text, re.IGNORECASE)
    return spell(aliased[1] if aliased else select[1])


def may_return(query: str, table: str) -> bool:
    return target_of(query) in (EVERY_TABLE, plain_name(table))


def is_everything(query: str) -> bool:
    return normalised(query).lower() == "select * from *"


@lru_cache(maxsize=256)
def is_narrowed(query: str) -> bool:
    return _NARROWING.search(normalised(query)) is not None


def is_join(query: str) -> bool:
    return _JOIN.search(normalised(query)) is not None


def tables_read_by(sql: str) -> list[str]:
    """One for each statement, which may also pick columns. Empty where none is named."""
    names = []
    for statement in filter(None, map(normalised, _STATEMENT.findall(sql))):
        target, source = target_of(statement, as_written=True), _FROM.search(statement)
        names.append(target if target != EVERY_TABLE else source[1] if source else "")
    return names


def rules_for(schema: ModuleSchema, table: str) -> list[str]:
    """Its visibility rules. One whose target cannot be told goes with each table that it names."""
    return [
        sql
        for namespace, sql in schema.visibility_rules
        if plain_name(namespace) + target_of(sql) == plain_name(table)
        or (
            target_of(sql) == EVERY_TABLE
            and plain_name(table.removeprefix(namespace)) in re.findall(r"\w+", plain_name(sql))
        )
    ]
