"""A file's rows as clean text under our column names, with what is wrong in each row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.core.errors import InputError
from crewlab.io import cells
from crewlab.io.columns import Header
from crewlab.io.files import UNREADABLE
from crewlab.io.layouts import Layout
from crewlab.io.options import ReadOptions

_DAY_FIRST = r"(?:1[3-9]|2[0-9]|3[01])[./-](?:0?[1-9]|1[0-2])[./-][0-9]"
_MONTH_FIRST = r"(?:0?[1-9]|1[0-2])[./-](?:1[3-9]|2[0-9]|3[01])[./-][0-9]"
_DATED = re.compile(r"(first_|last_)?date|(actual_)?(departure|arrival)(_date)?")
NOT_A_NAME = re.compile(r"[\x00-\x1f]|^#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##+)$")


@dataclass
class TextTable:
    """`text` has the columns `file` and `row`, and those of ours that the file has.

    `titles` gives the file's own name for each. `orders` holds, for "dmy" and "mdy", the first date that can
    be read in that order only. `faults` has the first fault of a row, by position, as "kind: detail". `facts`
    say how the file was understood, and `notes` what was assumed.
    """

    name: str
    text: pd.DataFrame
    options: ReadOptions
    titles: dict[str, str] = field(default_factory=dict)
    header: Header = field(default_factory=Header)
    title: str = ""
    point: bool = True
    real_airports: bool = True
    orders: dict[str, str] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, name: str, columns: list[str], rows: Iterable[Sequence[Any]], options: ReadOptions
    ) -> TextTable:
        """From rows that start with their number."""
        text = pd.DataFrame(list(rows), columns=["row", *columns]).astype(dict.fromkeys(columns, "str"))
        return cls(name, text.assign(file=name), options)

    def __len__(self) -> int:
        return len(self.text)

    def __contains__(self, column: str) -> bool:
        return column in self.text.columns

    def __getitem__(self, column: str) -> pd.Series:
        """A column, all empty if the file lacks it."""
        return self.text[column] if column in self else pd.Series("", self.text.index, dtype="str")

    @property
    def layout(self) -> Layout:
        return self.header.layout

    @property
    def faulty(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self)), list(self.faults))

    def take(self, positions: ArrayLike) -> TextTable:
        """These rows, each with its fault. Facts and notes stay shared."""
        rows = np.asarray(positions, np.intp)
        faulty = np.flatnonzero(self.faulty[rows]).tolist()
        faults = {place: self.faults[rows[place]] for place in faulty}
        return replace(self, text=self.text.take(rows).reset_index(drop=True), faults=faults)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def count(self, rows: ArrayLike, what: str) -> None:
        """Note how many of the file's rows are marked, and the first of them."""
        if len(marked := self.text["row"][np.asarray(rows)].unique()):
            self.note(f"{what}: {len(marked):,}, first in row {marked[0]}")

    def find_orders(self, text: pd.DataFrame) -> None:
        """Look for dates that show their order, in rows that are indexed by their numbers."""
        for column in filter(_DATED.fullmatch, text.columns):
            distinct = text[column].drop_duplicates()
            for order, pattern in (("dmy", _DAY_FIRST), ("mdy", _MONTH_FIRST)):
                for row, cell in distinct[distinct.str.match(f"(?:[A-Za-z]+,? )?{pattern}")].head(1).items():
                    self.orders.setdefault(order, f"{cell[:40]!r} in row {row}")

    def where(self, position: int) -> str:
        return f"{self.text['file'].iat[position]}, row {self.text['row'].iat[position]}"

    def where_is(self, column: str, cell: str) -> str:
        return self.where(int((self[column] == cell).argmax()))

    def need(self, *either: str, otherwise: str = "") -> None:
        """Refuse a file that has none of these columns. `otherwise` is a way to do without them."""
        if any(column in self for column in either):
            return
        names, mapped = self.header.names, self.options.columns.get(either[0])
        if self.header.is_data:
            raise InputError(
                f"{self.name}: no header was found, as its first rows hold only data; add a row above them that "
                f"names each column, such as {either[0]}"
            )
        listed = ", ".join(repr(name[:30]) for name in names[:15] if name)
        if UNREADABLE in listed:
            advice = "the text is not Unicode, so set encoding"
        elif mapped == "":
            advice = f"columns leaves {either[0]} out"
        else:
            advice = next(filter(None, map(self.suggestion, either)), "the file has none like it, so add one")
        raise InputError(
            f"{self.name}: no column {f'{mapped!r} ' if mapped else ''}for {' or '.join(either)} among "
            f"{listed}{', ...' if len(names) > 15 else ''}; {'; or '.join(filter(None, [advice, otherwise]))}"
        )

    def suggestion(self, ours: str) -> str:
        """Advice to name one of the file's other columns, if any would suit."""
        names = [repr(name[:40]) for name in self.header.could_be(ours)[:4]]
        return (
            f"if {' or '.join(names)} holds it, name that in columns, as {ours} = {names[0]}" if names else ""
        )

    def fault(self, rows: ArrayLike, kind: str, *shown: str, advice: str = "") -> None:
        """Record a fault in the marked rows, with their cells of the columns `shown`."""
        positions = [place for place in np.flatnonzero(rows).tolist() if place not in self.faults]
        if not positions:
            return
        values = [self[column].take(positions).tolist() for column in shown if column in self]
        for place, *texts in zip(positions, *values, strict=True):
            detail = "; ".join(filter(None, [", ".join(repr(text[:40]) for text in texts), advice]))
            self.faults[place] = f"{kind}: {detail}" if detail else kind

    def faulty_rows(self) -> pd.DataFrame:
        """`file`, `row` and `reason`, once for a row that gives many legs."""
        places = sorted(self.faults)
        rows = self.text.loc[places, ["file", "row"]].assign(reason=[self.faults[place] for place in places])
        return rows.drop_duplicates(["file", "row"], ignore_index=True)

    def refuse_faults(self) -> None:
        if self.faults:
            first, count = min(self.faults), len(self.faulty_rows())
            more = f" (the first of {count:,} faulty rows)" if count > 1 else ""
            raise InputError(f"{self.where(first)}: {self.faults[first]}{more}")

    def unreadable(self, column: str, failed: NDArray[np.bool_], what: str, advice: str = "") -> None:
        """Fault the cells that hold something, but failed to parse. Many of them discredit the column."""
        if not failed.any():
            return
        given = ~cells.each_value(self[column], cells.is_nothing, bool)
        bad, title = failed & given, self.titles.get(column, column)
        self.fault(bad, f"{title} is not {what}", column, advice=advice)
        if bad.sum() > max(10, given.sum() / 4):
            first, advice = int(bad.argmax()), advice or self.suggestion(column) or "mend those cells"
            raise InputError(
                f"{self.where(first)}: {title} is not {what}: {self[column].iat[first][:40]!r}, nor in "
                f"{bad.sum() - 1:,} more rows; {advice}"
            )

    def names(self, column: str, required: bool = True) -> pd.Series:
        """A column of names or ids, which stay text whatever they look like."""
        broken = cells.each_value(self[column], lambda name: bool(NOT_A_NAME.search(name)), bool)
        self.fault(broken, f"{column} holds a spreadsheet error or a control character", column)
        if required:
            self.fault(self[column] == "", f"{column} is empty")
        return cells.as_names(self[column])

    def numbers(self, columns: Sequence[str]) -> dict[str, NDArray[np.float64]]:
        """NaN where there is none. The decimal mark is decided for all the columns at once."""
        distinct = list(dict.fromkeys(cell for name in columns for cell in self[name].unique().tolist()))
        decimal = "."
        if unsure := [cell for cell in distinct if cells.reads_both_ways(cell)]:
            marks = cells.decimal_marks(distinct)
            if not marks and self.point and not any("," in cell for cell in unsure):
                marks = {"."}
            if len(marks) != 1 and not self.options.decimal:
                column = next(name for name in columns if (self[name] == unsure[0]).any())
                where = self.where_is(column, unsure[0])
                raise InputError(
                    f"{where}: the mark in {unsure[0]!r} may be a decimal mark or group thousands; "
                    "set decimal to '.' or ','"
                )
            decimal = marks.pop() if len(marks) == 1 else str(self.options.decimal)
        values = {cell: cells.number(cell, decimal) for cell in distinct}
        numbers = {name: cells.each_value(self[name], values.get, float) for name in columns}
        for name in columns:
            self.unreadable(name, np.isnan(numbers[name]), "a number")
        return numbers

    def flags(self, column: str, *words: str) -> NDArray[np.bool_]:
        values = cells.each_value(self[column], lambda cell: cells.flag(cell, *words), float)
        self.unreadable(column, np.isnan(values), "yes or no")
        return values == 1
