"""Keeps a copy of each schema that came from a URL, so that a corpus needs no network."""

import os
from collections.abc import Mapping
from dataclasses import replace

from analyzer.corpus.baseline import Recipe, write_if_changed
from analyzer.inputs.schemas import is_url
from analyzer.network.schema_urls import fetch_schema
from analyzer.report.safeguards import OwnOutput
from dissectors.base.limits import Limits


def fetch_all(recipe: Recipe) -> dict[str, bytes]:
    """The document at each URL, fetched once for the whole corpus."""
    urls = dict.fromkeys(path for _, path in recipe.schemas if is_url(path))
    return {url: fetch_schema(url, Limits.of(recipe.limits)).document for url in urls}


def with_copies(recipe: Recipe, fetched: Mapping[str, bytes], stem: str, stored: Recipe) -> tuple[Recipe, bool]:
    """Writes `STEM.schema.json`, `STEM.schema2.json` and so on. Gives the recipe that names them, and if one changed.

    Each capture has its own, so that updating one baseline cannot fail another. A copy is the server's bytes and
    has no mark, so only one that the `stored` recipe names is replaced.
    """
    paths = {url: f"{stem}.schema{number if number > 1 else ''}.json" for number, url in enumerate(fetched, 1)}
    changed = [write_if_changed(path, fetched[url], _earlier_copy(path, stored)) for url, path in paths.items()]
    schemas = tuple((database, paths.get(path, path)) for database, path in recipe.schemas)
    return replace(recipe, schemas=schemas), any(changed)


def _earlier_copy(path: str, stored: Recipe) -> OwnOutput:
    is_named = not os.path.islink(path) and os.path.realpath(path) in (named for _, named in stored.schemas)
    return OwnOutput(lambda head: is_named)
