"""Turns the files of one bindings folder into a module schema."""

from collections.abc import Iterable

from dissectors.base.errors import SchemaError
from dissectors.base.limits import Limits
from dissectors.protocols.spacetimedb.schema.bindings.csharp import CSharpReader
from dissectors.protocols.spacetimedb.schema.bindings.declarations import Declarations
from dissectors.protocols.spacetimedb.schema.bindings.languages import Language
from dissectors.protocols.spacetimedb.schema.bindings.rust import RustReader
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder
from dissectors.protocols.spacetimedb.schema.bindings.typescript import TypeScriptReader
from dissectors.protocols.spacetimedb.schema.model import ModuleSchema, Origin
from dissectors.protocols.spacetimedb.schema.system_tables import SYSTEM_TABLES

_READERS: dict[Language, type[TypeScriptReader | CSharpReader | RustReader]] = {
    Language.TYPESCRIPT: TypeScriptReader,
    Language.CSHARP: CSharpReader,
    Language.RUST: RustReader,
}


def read_bindings(language: Language, files: Iterable[tuple[str, str]], source: str, limits: Limits) -> ModuleSchema:
    """`files` are pairs of a path inside the folder `source`, written with slashes, and the text."""
    limits.make_room()
    schema = ModuleSchema(
        source=source,
        origin=Origin.BINDINGS,
        omits_submodules=language is not Language.TYPESCRIPT,
        system_tables=SYSTEM_TABLES,
    )
    declarations = Declarations(schema)
    _READERS[language](Folder(language, dict(files), source, limits), declarations).read()
    declarations.finish()
    if not schema.names():
        raise SchemaError(f"these {language.title} bindings declare no tables, functions or types", source)
    return schema
