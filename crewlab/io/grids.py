"""CSV, xlsx, Parquet and DataFrames as one thing: a header, and chunks of text cells below it."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from crewlab.core.errors import InputError
from crewlab.io.cells import clean, each_value
from crewlab.io.columns import Header
from crewlab.io.files import File
from crewlab.io.options import ReadOptions

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
HEADER_WITHIN = 100
SAMPLE = 30
CHUNK = 100_000
SHAPE = -1
_CUT_OFF = "the file seems cut off: its last row has too few cells"

Rows = Iterable[tuple[int, Sequence[str]]]


@dataclass(frozen=True)
class Grid:
    """`chunks(places)` gives those columns, indexed by row number, with any fault of shape in column SHAPE.

    `title` is the text above the header. `point` says that the format itself makes "." the decimal mark.
    """

    name: str
    form: str
    header: Header
    chunks: Callable[[list[int]], Iterator[pd.DataFrame]]
    title: str = ""
    point: bool = True


def open_grid(source: File | pd.DataFrame, options: ReadOptions, telling: Collection[str]) -> Grid:
    """`telling` are our columns that tell a workbook's wanted sheet from its others; "a|b" asks for either."""
    if isinstance(source, pd.DataFrame):
        return _frame(source, options)
    head = source.head(8)
    if head.startswith(b"PAR1"):
        return _parquet(source, options)
    if head.startswith(b"PK\x03\x04"):
        return _workbook(source, options, telling)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"{source.name}: is an xls, PDF or locked file; save the table as xlsx or CSV")
    return _delimited(source, options)


def _header(names: Iterable[Any], below: Iterable[Iterable[Any]], options: ReadOptions) -> Header:
    rows = ([clean(as_text(cell)) for cell in row] for row in below)
    sample = list(islice(filter(any, rows), SAMPLE))
    return Header([clean(as_text(name)) for name in names], sample, options.columns)


def _score(cells: Sequence[str], options: ReadOptions) -> tuple[int, int]:
    """How much a row looks like the header: by known names, then by width."""
    names = [clean(cell) for cell in cells[:500]]
    return len(Header(names, mapping=options.columns).places), max(
        (place for place, name in enumerate(names, 1) if name), default=0
    )


def _find_header(rows: Iterable[Sequence[str]], options: ReadOptions) -> tuple[tuple[int, int], int]:
    best, place = (0, 0), 0
    for number, cells in enumerate(rows):
        if (score := _score(cells, options)) > best:
            best, place = score, number
        elif best[0] and best[1] > 2 and score[1] >= best[1]:
            break  # a full row of data, so the header is behind us
    return best, place


def _delimited(file: File, options: ReadOptions) -> Grid:
    blocks = file.blocks(options.encoding)
    first = next(blocks, "")
    if not first.strip():
        raise InputError(f"{file.name}: is empty")
    lines = first.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
    marks = [mark for mark in SEPARATORS if any(mark in line for line in lines)] or [","]
    tops, found = {}, dict[str, tuple[tuple[int, int], int]]()
    for mark in marks:
        # Spaces come last, and only where nothing else gives a header: the words of a title are none.
        if mark != " " or all(known < 2 for (known, _), _ in found.values()):
            tops[mark] = list(_top_rows(lines, mark))
            found[mark] = _find_header((cells for _, cells in tops[mark]), options)
    if len(found) > 1 and " " in found and found[" "][0][0] < 4:
        del found[" "]
    separator = max(found, key=lambda mark: found[mark][0])
    if not tops[separator]:
        raise InputError(f"{file.name}, row 1: is too long to be a table's header")
    place = found[separator][1]
    *title, (last, header) = tops[separator][: place + 1]
    body = chain([first[sum(len(line) + 1 for line in lines[:last]) :]], blocks)
    spaced = separator == " "  # then an empty cell leaves no trace, and those after it would slip

    def chunks(places: list[int]) -> Iterator[pd.DataFrame]:
        row = last + 1
        for block in body:
            chunk = None if spaced else _regular_block(block, separator, len(header), places)
            if chunk is None:
                rows = _any_rows(file, chain([block], body), separator, row)
                yield from _gather(rows, header, places, least=len(list(filter(None, header))) * spaced)
                return
            yield chunk.set_axis(pd.RangeIndex(row, row + len(chunk)))
            row += len(chunk)

    form = f"text separated by {SEPARATORS[separator]}, header in row {last}"
    above = " ".join(cell for _, cells in title for cell in cells)
    below = (cells for _, cells in tops[separator][place + 1 :])
    return Grid(file.name, form, _header(header, below, options), chunks, above, separator == ",")


def _top_rows(lines: list[str], separator: str) -> Rows:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in reader:
            yield reader.line_num, cells


def _regular_block(block: str, separator: str, width: int, places: list[int]) -> pd.DataFrame | None:
    """A short cut, several times as fast as `_any_rows`, for text in which each line is one full row."""
    last_line = block[block.rfind("\n", 0, -1) + 1 :]
    spaced_quotes = ' "' in block and re.search(f'(?m)(^|[{separator}]) +"', block)
    if spaced_quotes or not last_line.endswith("\n") or last_line.count('"') % 2:
        return None
    names = [str(place) for place in places]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block.encode()),
            pyarrow.csv.ReadOptions(column_names=[*map(str, range(width))], block_size=1 << 30),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != block.count("\n"):
        return None
    return table.to_pandas().astype("str").set_axis(places, axis=1)  # before 19, pyarrow gives objects


def _any_rows(file: File, blocks: Iterable[str], separator: str, first: int) -> Rows:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in chain.from_iterable(map(io.StringIO, blocks)):
            record.append(line)
            yield line

    row, above = first, 0
    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:
                # A stray quotation mark would swallow the rows after it; the strict reader notices.
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            if not record[-1].endswith("\n") and 1 < len(cells) < above:
                cells = [*cells, *[""] * (above - len(cells)), _CUT_OFF]
            yield row, cells
            row, above = row + len(record), len(cells)
            record.clear()
    except csv.Error:
        raise InputError(
            f"{file.name}, row {row}: a quotation mark is not closed, or a cell is huge"
        ) from None


def _gather(rows: Rows, header: Sequence[str], places: list[int], least: int = 0) -> Iterator[pd.DataFrame]:
    width = len(header)

    def pick(cells: Sequence[str]) -> list[str]:
        shape = ""
        if cells[-1] is _CUT_OFF:
            shape = _CUT_OFF
        elif any(map(clean, cells[width:])):
            shape = f"too many cells: {len(cells)} under a header of {width}"
        elif least and 1 < (count := len(list(filter(None, cells)))) < least:
            shape = f"too few cells: {count} under a header of {least}"
        return [cells[place] if place < len(cells) else "" for place in places] + [shape]

    picked = ((row, pick(cells)) for row, cells in rows if any(cells))
    while chunk := dict(islice(picked, CHUNK)):
        yield pd.DataFrame(list(chunk.values()), list(chunk), [*places, SHAPE], dtype="str")


def _workbook(file: File, options: ReadOptions, telling: Collection[str]) -> Grid:
    import openpyxl

    def guarded(step: Callable[[], Any]) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                return step()
        except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
            cause = " ".join(str(error).split())
            raise InputError(f"{file.name}: is not a readable xlsx workbook: {cause}") from None

    def rows_of(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()
        rows = sheet.iter_rows(values_only=True)
        while batch := guarded(lambda: list(islice(rows, HEADER_WITHIN))):
            yield from ([as_text(value) for value in row] for row in batch)

    content = file.whole()
    file.check_size(guarded(lambda: sum(part.file_size for part in zipfile.ZipFile(content).infolist())))
    book = guarded(lambda: openpyxl.load_workbook(content, read_only=True, data_only=True))
    named = [sheet for sheet in book.worksheets if sheet.title.casefold() == (options.sheet or "").casefold()]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = []
    for sheet in named if options.sheet else visible:
        top = list(islice(rows_of(sheet), HEADER_WITHIN))
        if any(map(any, top)):
            place = _find_header(top, options)[1]
            header = _header(top[place], top[place + 1 :], options)
            fits = all(any(name in header.places for name in either.split("|")) for either in telling)
            found.append((fits, sheet, top[:place], header))
    found = [entry for entry in found if entry[0]] or found
    if len(found) != 1:
        cause = (
            "several sheets could hold the table" if found else f"no table in {options.sheet or 'any sheet'}"
        )
        raise InputError(f"{file.name}: {cause}; set sheet to one of {book.sheetnames}")
    _, sheet, title, header = found[0]
    width = len(header.names)
    body = islice(enumerate(rows_of(sheet), 1), len(title) + 1, None)
    return Grid(
        file.name,
        f"xlsx, sheet {sheet.title!r}, header in row {len(title) + 1}",
        header,
        # A cell to the right of the header is a note in the margin: a worksheet's cells cannot slip.
        lambda places: _gather(((row, cells[:width]) for row, cells in body), header.names, places),
        " ".join(chain(*title)),
    )


def _parquet(file: File, options: ReadOptions) -> Grid:
    import pyarrow.parquet

    content = file.whole()

    def batches(places: list[int] | None, size: int = CHUNK) -> Iterator[Any]:
        try:
            table = pyarrow.parquet.ParquetFile(content)
            yield (names := table.schema_arrow.names)
            for batch in table.iter_batches(size, columns=[names[place] for place in places or []]):
                batch.validate(full=True)
                yield batch.to_pandas(ignore_metadata=True)
        except (pa.ArrowException, OSError, ValueError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{file.name}: is not a readable Parquet file: {cause}") from None

    names, below = [name.replace("__index_level_0__", "") for name in next(batches(None))], []
    with suppress(InputError):  # damage matters only in the columns that are used
        for top in islice(batches([*range(len(names))], SAMPLE), 1, 2):
            below = list(top.itertuples(index=False))
    header = _header(names, below, options)
    return Grid(file.name, "Parquet", header, lambda places: _typed(islice(batches(places), 1, None), places))


def _frame(frame: pd.DataFrame, options: ReadOptions) -> Grid:
    if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
        names = ["" if name is None or name in frame.columns else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def chunks(places: list[int]) -> Iterator[pd.DataFrame]:
        return _typed((frame.iloc[top : top + CHUNK, places] for top in range(0, len(frame), CHUNK)), places)

    header = _header(frame.columns, frame.head(SAMPLE).itertuples(index=False), options)
    return Grid("DataFrame", "DataFrame", header, chunks)


def _typed(frames: Iterable[pd.DataFrame], places: list[int]) -> Iterator[pd.DataFrame]:
    row = 1
    for frame in frames:
        columns = [column.map(as_text) if column.dtype == object else column for _, column in frame.items()]
        texts = {place: each_value(column, as_text) for place, column in zip(places, columns, strict=True)}
        yield pd.DataFrame(texts, pd.RangeIndex(row, row + len(frame)), dtype="str")
        row += len(frame)


def as_text(value: object) -> str:
    """A typed cell as text that can be read in one way only."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        text = "" if np.isnan(value) else str(value).removesuffix(".0")
        return re.sub(r"\.\d{3}$", r"\g<0>0", text)  # 1.234 could be a thousand and more; 1.2340 cannot
    if isinstance(value, datetime.timedelta):
        days, minutes = divmod(round(value.total_seconds() / 60), 1440)
        return f"{minutes // 60}:{minutes % 60:02}" + (f" {days:+}" if days else "")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
