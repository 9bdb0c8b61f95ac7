"""The languages of bindings, and how to know their files. This imports no parser."""

from enum import Enum


class Language(Enum):
    """A title, the suffix of its sources, the names that its root file may have, and a word that this file holds."""

    TYPESCRIPT = ("TypeScript", ".ts", ("index.ts",), "REMOTE_MODULE")
    CSHARP = ("C#", ".cs", ("SpacetimeDBClient.g.cs", "SpacetimeDBClient.cs"), "RemoteTables")
    RUST = ("Rust", ".rs", ("mod.rs", "lib.rs"), "RemoteModule")

    def __init__(self, title: str, suffix: str, root_names: tuple[str, ...], root_word: str) -> None:
        self.title = title
        self.suffix = suffix
        self.root_names = root_names
        self.root_word = root_word

    def is_root(self, name: str, text: str) -> bool:
        return name in self.root_names and self.root_word in text
