"""A file's rows as clean text under our column names, with what is wrong in each row."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.errors import InputError
from crewlab.io import cells
from crewlab.io.columns import match, plain
from crewlab.io.files import UNREADABLE, File
from crewlab.io.grids import SHAPE, Grid, open_grid
from crewlab.io.options import ReadOptions

MAX_ROWS = 20_000_000

_DAY_FIRST = r"(?:1[3-9]|2[0-9]|3[01])[./-](?:0?[1-9]|1[0-2])[./-][0-9]"
_MONTH_FIRST = r"(?:0?[1-9]|1[0-2])[./-](?:1[3-9]|2[0-9]|3[01])[./-][0-9]"
_DATED = re.compile(r"date|(actual_)?(departure|arrival)(_date)?")
_NOT_A_NAME = re.compile(r"[\x00-\x1f]|^#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##+)$")


@dataclass
class Table:
    """`text` has the columns `file` and `row`, and those of ours that the file has.

    `titles` gives the file's own name for each. `orders` holds, for "dmy" and "mdy", the first date that can
    be read in that order only. `faults` has the first fault of a row, by position, as "kind: detail". `facts`
    say how the file was understood, and `notes` what was assumed.
    """

    name: str
    text: pd.DataFrame
    options: ReadOptions
    titles: dict[str, str] = field(default_factory=dict)
    header: Sequence[str] = ()
    title: str = ""
    point: bool = True
    real_airports: bool = True
    orders: dict[str, str] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, columns: list[str], rows: Iterable[Sequence[Any]], options: ReadOptions) -> Table:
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
    def is_bts(self) -> bool:
        return plain(self.titles.get("departure", "")) == "crsdeptime"

    def where(self, position: int) -> str:
        return f"{self.text['file'].iat[position]}, row {self.text['row'].iat[position]}"

    def where_is(self, column: str, cell: str) -> str:
        return self.where(int((self[column] == cell).argmax()))

    def need(self, *either: str) -> None:
        """Refuse a file that has none of these columns."""
        if not any(column in self for column in either):
            ours, mapped = either[0], self.options.columns.get(either[0])
            listed = ", ".join(repr(name[:30]) for name in self.header[:15] if name)
            advice = f"name it in columns, as {ours} = 'its name'"
            if UNREADABLE in listed:
                advice = "the text is not Unicode, so set encoding"
            raise InputError(
                f"{self.name}: no column {f'{mapped!r} ' if mapped else ''}for {' or '.join(either)} among "
                f"{listed}{', ...' if len(self.header) > 15 else ''}; {advice}"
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

    def refuse_faults(self) -> None:
        if self.faults:
            first, others = min(self.faults), len(self.faults) - 1
            more = f" (the first of {others + 1:,} faulty rows)" if others else ""
            raise InputError(f"{self.where(first)}: {self.faults[first]}{more}")

    def unreadable(self, column: str, failed: NDArray[np.bool_], what: str, advice: str = "") -> None:
        """Fault the cells that hold something, but failed to parse. Many of them discredit the column."""
        if not failed.any():
            return
        given = ~cells.each_value(self[column], cells.is_nothing, bool)
        bad, title = failed & given, self.titles.get(column, column)
        self.fault(bad, f"{title} is not {what}", column, advice=advice)
        if bad.sum() > max(10, given.sum() / 4):
            first = int(bad.argmax())
            raise InputError(
                f"{self.where(first)}: {title} is not {what}: {self[column].iat[first][:40]!r}, nor in "
                f"{bad.sum() - 1:,} more rows; {advice or 'if it is the wrong column, set columns'}"
            )

    def names(self, column: str, required: bool = True) -> pd.Series:
        """A column of names or ids, which stay text whatever they look like."""
        broken = cells.each_value(self[column], lambda name: bool(_NOT_A_NAME.search(name)), bool)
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


def read_table(
    source: File | pd.DataFrame,
    options: ReadOptions,
    wanted: Collection[str],
    telling: Collection[str],
    *,
    others: bool = False,
    keep: Callable[[pd.DataFrame], ArrayLike] | None = None,
    limit: int = MAX_ROWS,
) -> Table:
    """Read the `wanted` columns, and with `others` the rest too, as "#1", "#2", ... by their places.

    `keep` picks rows while the file streams by, so the others take no memory.
    """
    grid = open_grid(source, options, telling)
    names = _name_columns(grid, options, wanted, others)
    titles = {ours: grid.header[place] for place, ours in names.items()}
    empty = pd.DataFrame(columns=list(names.values()), index=pd.RangeIndex(0), dtype="str")
    table = Table(grid.name, empty, options, titles, grid.header, grid.title, grid.point, facts=[grid.form])
    for ours, theirs in options.columns.items():
        if (
            theirs
            and ours in wanted
            and plain(theirs) != plain(titles.get(ours, ""))
            and not (others or table.is_bts)
        ):
            table.notes.append(f"columns names {theirs!r} for {ours}, but the file has no such column")
    parts, count = [empty], 0
    for raw in grid.chunks(list(names)) if names else ():
        chunk = pd.DataFrame({ours: cells.recode(raw[place], cells.clean) for place, ours in names.items()})
        _find_orders(chunk, table.orders)
        # Files that were joined end to end repeat their header.
        used = (chunk != "").any(axis=1) & (chunk != pd.Series(titles)).any(axis=1)
        if SHAPE in raw:
            chunk["shape"] = raw[SHAPE]
        if keep:
            used &= np.asarray(keep(chunk)) | (chunk.get("shape", "") != "")
        parts.append(chunk[used])
        if (count := count + len(parts[-1])) > limit:
            raise InputError(f"{grid.name}: has more rows than the limit of {limit:,}")
    text = pd.concat(parts)
    shapes = text.pop("shape").fillna("") if "shape" in text else ()
    table.faults = {position: shape for position, shape in enumerate(shapes) if shape}
    file = pd.Categorical.from_codes(np.zeros(len(text), np.int8), pd.Index([grid.name]))
    table.text = pd.concat([text, pd.DataFrame({"file": file, "row": text.index}, text.index)], axis=1)
    table.text.index = pd.RangeIndex(len(text))
    if isinstance(source, File) and (source.guess or options.encoding):
        _check_code_page(table, source.guess)
    return table


def _name_columns(grid: Grid, options: ReadOptions, wanted: Collection[str], others: bool) -> dict[int, str]:
    names = {place: f"#{place + 1}" for place in range(len(grid.header)) if others}
    for ours, (place, *rivals) in match(grid.header, options.columns).items():
        if ours in wanted:
            if rivals:
                both = f"{grid.header[place]!r} and {grid.header[rivals[0]]!r}"
                advice = "rename one, or name the right one in columns"
                raise InputError(f"{grid.name}: the columns {both} could both be {ours}; {advice}")
            names[place] = ours
    return dict(sorted(names.items()))


def _find_orders(chunk: pd.DataFrame, orders: dict[str, str]) -> None:
    for column in filter(_DATED.fullmatch, chunk.columns):
        distinct = chunk[column].drop_duplicates()
        for order, pattern in (("dmy", _DAY_FIRST), ("mdy", _MONTH_FIRST)):
            for row, cell in distinct[distinct.str.match(f"(?:[A-Za-z]+,? )?{pattern}")].head(1).items():
                orders.setdefault(order, f"{cell[:40]!r} in row {row}")


def _check_code_page(table: Table, guess: str | None) -> None:
    """A code page matters only in the cells that are used."""
    used = {cell: name for name in table.titles for cell in table[name].unique().tolist()}
    foreign = [cell for cell in used if not cell.isascii()]
    for cell in foreign:
        if UNREADABLE in cell:
            where = table.where_is(used[cell], cell)
            advice = f"perhaps to {guess!r}" if guess else f"as it is not {table.options.encoding!r}"
            raise InputError(f"{where}: {cell[:40]!r} is in an unknown code page; set encoding, {advice}")
    if foreign and guess:
        table.notes.append(
            f"text such as {foreign[0][:40]!r} was read as Windows-1254; if wrong, set encoding"
        )
