"""What every source's first look for schemas shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dissectors.core.scope import Settings
from dissectors.protocols.spacetimedb.schema.registry import ModuleSchemas


@contextmanager
def first_look(settings: Settings) -> Iterator[Settings]:
    """Settings for a pass over HTTP alone, which leaves nothing behind but the schemas that it learns."""
    schemas = settings.part(ModuleSchemas)
    yield replace(settings, shared={}, observers=[], raw=False, http_only=True)
    schemas.rewind()
