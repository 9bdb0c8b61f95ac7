"""Reads TypeScript bindings: `index.ts` and the files that it leads to."""

import posixpath
from collections.abc import Iterator

from dissectors.core.states import Kind
from dissectors.protocols.spacetimedb.schema.bindings.declarations import Declarations, column_index, product
from dissectors.protocols.spacetimedb.schema.bindings.syntax import Folder, Syntax
from dissectors.protocols.spacetimedb.schema.bindings.typescript_modules import Modules, properties, required
from dissectors.protocols.spacetimedb.schema.bindings.typescript_types import TypeExpressions
from dissectors.protocols.spacetimedb.schema.model import IndexesShown

_TYPE_FILE_ENDINGS = ("_type", "_type.ts", "_type.js")


class TypeScriptReader:
    def __init__(self, folder: Folder, declarations: Declarations) -> None:
        self._folder = folder
        self._declarations = declarations
        self._modules = Modules(folder)
        self._types = TypeExpressions(folder, self._modules, declarations)

    def read(self) -> None:
        root = self._folder.root()
        values = self._modules.of(root).values
        calls = {self._callee(value): value["arguments"] for value in values.values() if self._callee(value)}
        if "schema" in calls:
            self._read_builders(calls)
        elif "REMOTE_MODULE" in values:
            self._read_remote_module(self._modules.resolve(values["REMOTE_MODULE"]))
        else:
            raise root.error("REMOTE_MODULE is not declared in this file")
        self._read_unused_types(root)

    def _callee(self, syntax: Syntax) -> str | None:
        return self._modules.sdk_name(syntax["function"]) if syntax.kind == "call_expression" else None

    def _listed(self, arguments: Syntax | None, function: str, count: int) -> Iterator[list[Syntax]]:
        """The arguments of each call to `function`. The calls come one by one, or since 2.0 in an object."""
        for argument in arguments.parts() if arguments else ():
            for each in properties(argument).values() if argument.kind == "object" else [argument]:
                if self._callee(call := self._modules.resolve(each)) != function:
                    raise each.unexpected(f"a call to {function}")
                yield call["arguments"].exactly(count)

    def _read_builders(self, calls: dict[str | None, Syntax]) -> None:
        """Since 1.9."""
        for options, row in self._listed(calls["schema"], "table", 2):
            columns = self._types.columns(row)
            keys = [index for index, column in enumerate(columns) if column.is_key]
            if len(keys) > 1:
                raise self._modules.resolve(row).error("more than one column is the primary key")
            event = properties(options).get("event")
            if event and event.kind not in ("true", "false"):
                raise event.unexpected("true or false")
            self._declarations.add_table(
                required(options, "name"),
                product([(column.name, column.kind) for column in columns], row),
                keys[0] if keys else None,
                event is not None and event.kind == "true",
            )
            if indexes := properties(options).get("indexes"):
                listed = self._indexes(indexes)
                self._declarations.add_indexes(required(options, "name"), listed, IndexesShown.WITH_ACCESSOR)
        for name, params in self._listed(calls.get("reducers"), "reducerSchema", 2):
            self._declarations.add_function(Kind.REDUCER, name, product(self._types.fields(params), params))
        for name, params, returns in self._listed(calls.get("procedures"), "procedureSchema", 3):
            arguments = product(self._types.fields(params), params)
            self._declarations.add_function(Kind.PROCEDURE, name, arguments, self._types.type(returns))

    def _elements(self, array: Syntax) -> list[Syntax]:
        return [self._modules.resolve(each) for each in self._modules.resolve(array).expect("array", "a list").parts()]

    def _indexes(self, listed: Syntax) -> Iterator[list[str]]:
        for index in self._elements(listed):
            yield [column.string() for column in self._elements(required(index, "columns"))]

    def _read_remote_module(self, module: Syntax) -> None:
        """Up to 1.8."""
        for table in properties(required(module, "tables")).values():
            row_type = required(table, "rowType")
            row = self._declarations.row(self._types.type(row_type), row_type)
            key = properties(table).get("primaryKey")
            index = column_index(row, self._modules.resolve(key).string(), key) if key else None
            self._declarations.add_table(self._modules.resolve(required(table, "tableName")), row, index, False)
        for reducer in properties(required(module, "reducers")).values():
            name = self._modules.resolve(required(reducer, "reducerName"))
            self._declarations.add_function(Kind.REDUCER, name, self._types.parameters(required(reducer, "argsType")))

    def _read_unused_types(self, root: Syntax) -> None:
        """Those that no table or function names are in `types.ts`, or before 2.0 in a file each."""
        for name in self._folder.names:
            if posixpath.basename(name) == "types.ts":
                for value in self._modules.of(self._folder.parse(name)).values.values():
                    self._types.declared(value)
        for path, name in self._modules.of(root).imports.values():
            if path.string().endswith(_TYPE_FILE_ENDINGS):
                self._types.declared(self._modules.export(path, name, path))
