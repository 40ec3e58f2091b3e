"""One workbook for a plan, which `read_plan` reads back."""

import hashlib
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.local_times import TimeTable, on_the_wall
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import cost_table, shape_table, staffing_note
from crewlab.core.result import Result
from crewlab.core.result_text import facts_of
from crewlab.core.rules import Rules
from crewlab.core.scenarios import THIN_HISTORY, Scenarios
from crewlab.display import number, protect
from crewlab.evaluation.costs import costs_by_kind
from crewlab.io.atomic import write_file
from crewlab.io.results import all_notes, keep_aside, read_if_there, times_table
from crewlab.planning.subject import Subject, route
from crewlab.planning.timing.moves import SAVES, moves_table
from crewlab.pricing.coverage import uncovered_legs
from crewlab.summaries import TIMING_ASSUMES, meaning_of_delay

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST = 110  # characters


@takes()
def export_workbook(
    plan: Result | Plan,
    path: str | Path,
    rules: Rules | None = None,
    scenarios: Scenarios | None = None,
    *,
    delay_model: str | None = None,
) -> Path:
    """Write the summary, pairings, costs, staffing, shape, risks, uncovered legs and moves as xlsx, in local times.

    A result brings its own rules and scenarios. A file at `path` that was edited, or is not from crewlab, is kept as
    plan.kept-1.xlsx and so on.
    """
    import openpyxl

    subject, path = Subject.of(plan, rules, scenarios, delay_model), Path(path)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook's name must end in .xlsx")
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.worksheets[0])
    for title, table in _sheets(subject):
        _fill(book.create_sheet(title), on_the_wall(table))
    _pack(book, packed)
    with zipfile.ZipFile(packed, "a") as archive:
        archive.comment = _seal(archive)
    if (old := read_if_there(path)) is not None and not _is_untouched(old):
        keep_aside(path, old)
    write_file(path, packed.getvalue())
    return path


def _pack(book: Any, packed: io.BytesIO) -> None:
    """As `book.save`, which would write each sheet to a temporary file first, and so fail badly on a full disk."""
    from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    class InMemory(ExcelWriter):
        def write_worksheet(self, sheet: Any) -> None:
            writer = WorksheetWriter(sheet, io.BytesIO())
            writer.write()
            sheet._drawing = SpreadsheetDrawing()
            sheet._rels = writer._rels
            archive.writestr(sheet.path[1:], writer.read())
            self.manifest.append(sheet)

    archive = zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED)
    InMemory(book, archive).save()


def _seal(archive: zipfile.ZipFile) -> bytes:
    return hashlib.sha256(repr([part.CRC for part in archive.infolist()]).encode()).hexdigest().encode()


def _is_untouched(content: bytes) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.comment == _seal(archive)
    return False


def _sheets(subject: Subject) -> Iterator[tuple[str, pd.DataFrame]]:
    found, rules, result = subject.evaluation, subject.rules, _own_result(subject)
    unit = rules.currency or "min"
    yield "Summary", pd.DataFrame(_summary(subject), columns=["item", "value"])
    yield "Pairings", subject.plan.to_frame()
    costs = pd.DataFrame([costs_by_kind(trip, rules) for trip in subject.trips])
    costs = costs.loc[:, costs.any()].assign(total=costs.sum(axis=1))
    costs = (rules.in_money(costs) if rules.currency else costs).add_suffix(f" ({unit})")
    unknown = ["expected_delay"] if subject.scenarios is None else []
    pairings = found.pairings.drop(columns=["cost", *unknown])
    pairings = pairings.rename(
        columns={name: f"{name} (min)" for name in ("flying", "away", "expected_delay")}
    )
    yield "Costs", pairings.assign(**costs, route=list(map(route, subject.trips)))
    by_base = cost_table(found.breakdown, rules.currency).data
    assert by_base is not None
    yield "Costs by base", by_base.rename(columns={"kind": f"kind of cost ({unit})"})
    yield (
        "Risks",
        found.connections.dropna(axis=1, how="all") if len(found.connections) else found.connections,
    )
    yield "Uncovered legs", _uncovered(subject)
    yield "Staffing", found.staffing
    yield "Shape", shape_table(found.shape.to_frame())
    if len(limits := found.limits if result is None else result.limits):
        yield "Limits", limits
    if result is not None and result.changes is not None:
        yield "Changes", result.changes
    if subject.plan.schedule.shifts:
        moves = moves_table(subject.plan, rules, subject.scenarios)
        yield "Moves", moves.rename(columns={"shift": "shift (min)", "saves": "saves (min)"})
        yield "Times", times_table(subject.plan.schedule)
    if len(found.faults):
        yield "Faults", found.faults


def _own_result(subject: Subject) -> Result | None:
    """The result, unless its plan is being judged by something else than it was solved for."""
    result = subject.result
    if result is None:
        return None
    own = Subject.of(result, None)
    if (own.rules, own.delay_model) != (subject.rules, subject.delay_model):
        return None
    return result if result.scenarios is subject.scenarios else None


def _summary(subject: Subject) -> list[tuple[str, Any]]:
    found, schedule, result = subject.evaluation, subject.plan.schedule, _own_result(subject)
    if result is not None:
        rows, notes = list(facts_of(result).items()), all_notes(result)
    else:
        money = "" if found.money is None else f" = {found.money:,.0f} {found.currency}"
        legs = len(schedule.without_rides)
        rows = [
            (
                "Legs",
                f"{legs:,}{' synthetic' if schedule.synthetic else ''}, {len(subject.unflown):,} not flown",
            ),
            ("Plan", f"{len(subject.plan):,} pairings, {found.crews:,} crews"),
            ("Cost", f"{number(found.cost)} min{money}"),
        ]
        if found.expected_delay is not None:
            rows.append(
                ("Expected delay", f"{number(found.expected_delay)} min ({subject.delay_model} model)")
            )
        notes = list(schedule.notes)
    rows += [
        ("Faults", str(len(found.faults) or "none")),
        ("Times", "local at each airport; durations are minutes"),
    ]
    rows += [("Editing", "crewlab reads the sheet Pairings back; the other sheets do not follow your edits")]
    notes += [meaning_of_delay(subject.delay_model)] if found.expected_delay is not None else []
    notes += [staffing_note(subject.rules)]
    if schedule.shifts:
        notes += [] if TIMING_ASSUMES in notes else [TIMING_ASSUMES]
        notes += [] if subject.scenarios is None else [SAVES]
    notes += [THIN_HISTORY] if "thin_history" in found.connections else []
    notes += [subject.unchecked_note] if subject.unchecked else []
    return rows + [("Note", note) for note in notes]


def _uncovered(subject: Subject) -> pd.DataFrame:
    schedule, reasons = subject.plan.schedule, {}
    if subject.unflown:
        with suppress(InputError):  # too many duties to list
            result = _own_result(subject)
            table = uncovered_legs(schedule, subject.rules) if result is None else result.uncovered
            which = "pairing within the rules that were checked" if subject.unchecked else "legal pairing"
            reasons = dict.fromkeys(subject.unflown, f"the plan leaves it out, though a {which} could fly it")
            reasons |= dict(zip(table["leg"], table["reason"], strict=True))
    legs = schedule.legs[schedule.legs["leg"].isin(subject.unflown)]
    return TimeTable.on(schedule, legs.assign(reason=[reasons.get(leg, "not flown") for leg in legs["leg"]]))


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    for column, (name, values) in enumerate(table.items(), 1):
        width = 0
        for row, value in enumerate([str(name).replace("_", " "), *values.tolist()], 1):
            if pd.isna(value) or value == "":
                continue
            cell = sheet.cell(row, column)
            if isinstance(value, str):
                # The readers take one apostrophe off text that looks protected.
                cell.value = _NOT_IN_XML.sub(
                    "\N{REPLACEMENT CHARACTER}", str(protect(value)) if value[:1] == "'" else value
                )
                cell.data_type, cell.number_format = "s", "@"
                if len(value) > _WIDEST:
                    cell.number_format, cell.alignment = "General", Alignment(wrap_text=True)
            else:
                cell.value = value
                if isinstance(value, pd.Timestamp | float):
                    cell.number_format = "#,##0.00" if isinstance(value, float) else "ddd yyyy-mm-dd hh:mm"
            width = max(width, len(number(value, 2)) + 4 * (row == 1 or isinstance(value, pd.Timestamp)))
        sheet.cell(1, column).font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST) + 2
    sheet.freeze_panes, sheet.auto_filter.ref = "A2", sheet.dimensions if sheet.title != "Summary" else None
