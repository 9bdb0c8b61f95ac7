"""A table of the summary, which the text and HTML reports both draw."""

from dataclasses import dataclass, field

from analyzer.report.units import spell_milliseconds
from dissectors.base.wording import spell_size


@dataclass(frozen=True, slots=True)
class Cell:
    text: str
    number: float | None = None  # what it sorts by


@dataclass(slots=True)
class Section:
    title: str
    headings: list[str]
    alignment: str  # see `table_lines`
    rows: list[list[Cell]] = field(default_factory=list)
    remarks: list[list[tuple[str, str]]] = field(default_factory=list)  # under each row: a style and a text
    footer: list[str] = field(default_factory=list)
    unmade: int = 0  # rows past those that any output shows
    shortens_remarks: bool = True  # in the terminal

    @property
    def count(self) -> int:
        return len(self.rows) + self.unmade

    def add(self, cells: list[Cell], remarks: list[tuple[str, str]] | None = None) -> None:
        self.rows.append(cells)
        self.remarks.append(remarks or [])

    def drop_if_zero(self, *headings: str) -> None:
        for heading in headings:
            column = self.headings.index(heading)
            if not any(row[column].number for row in self.rows):
                self.alignment = self.alignment[:column] + self.alignment[column + 1 :]
                del self.headings[column]
                for row in self.rows:
                    del row[column]


def count_cell(number: int) -> Cell:
    return Cell(f"{number:,}", number)


def id_cell(number: int | None) -> Cell:
    return Cell("-" if number is None else str(number), number)


def size_cell(size: int | None) -> Cell:
    return Cell("-" if size is None else spell_size(size), size)


def time_cell(value: float | None) -> Cell:
    return Cell(spell_milliseconds(value), value)
