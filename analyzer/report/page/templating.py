"""Fills in a page's template. Whatever a capture held stays text."""

from functools import lru_cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template
from markupsafe import Markup

from analyzer.report.terminal import plain
from analyzer.version import VERSION


def asset(name: str, package: str = "analyzer.report.page") -> str:
    return (files(package) / name).read_text("utf-8")


def _tidy(value: Any) -> Any:
    """Every value that a template prints passes through here, before it is escaped."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return plain(value) if type(value) is str else value


@lru_cache(maxsize=4)
def _compiled(template: str) -> Template:
    environment = Environment(
        loader=FunctionLoader(asset),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_tidy,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.from_string(template)


def filled(template: str, **values: Any) -> str:
    return _compiled(template).render(style=Markup(asset("style.css")), version=VERSION, **values)
