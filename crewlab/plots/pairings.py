"""A plan as a Gantt chart."""

import textwrap
from collections.abc import Iterable, Sequence
from datetime import timedelta, timezone, tzinfo
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, Locator

from crewlab.core.errors import InputError
from crewlab.core.options import between, checked, takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import DAY, Schedule
from crewlab.planning.subject import Subject
from crewlab.plots.gantt_rows import (
    MAGENTA,
    NAVY,
    ROW_NAME,
    Bar,
    ChartRow,
    Label,
    Overlap,
    axis_airport,
    crew_rows,
    flight_names,
    overlap_warning,
    overlaps,
    overlaps_by_leg,
    short_names,
)
from crewlab.plots.style import (
    BLUE,
    COLOUR_LIMIT,
    GREY,
    LIGHT_BLUE,
    PALE,
    canvas,
    nothing,
    plain,
    risk_scale,
    risk_ticks,
)

BAR = 0.32  # of a row's height; labels take the rest
WIDTH = 12  # inches. A notebook or a report would shrink a wider figure, and its text with it
TEXT = 8  # points: the smallest that is drawn
TIERS = {"flight": (-0.33, "black"), "airport": (0.37, GREY)}  # each label's place in its row, and its colour
LABELLED_ROWS = 150  # more than these are drawn closer together, with no room for labels


@takes()
def gantt(
    plan: Result | Plan,
    rules: Rules | None = None,
    scenarios: Scenarios | None = None,
    *,
    delay_model: str | None = None,
    pairings: int | Iterable[str | int] = 40,
    colour_limit: float = COLOUR_LIMIT,
    ax: Axes | None = None,
) -> Axes:
    """Pairings on the first base's clock: the earliest so many, or those of a list of names, in its order.

    Scenarios colour each connection by its expected delay, and `colour_limit` minutes get the darkest colour.
    A result brings whatever is not given.
    """
    scale, subject = risk_scale(colour_limit), Subject.of(plan, rules, scenarios, delay_model)
    schedule = subject.plan.schedule
    rows, title = _chosen(subject, pairings)
    height = 1.5 + len(rows) * (0.44 if len(rows) <= LABELLED_ROWS else 0.18)
    first, last = min((row.start for row in rows), default=0), max((row.end for row in rows), default=0)
    ax = canvas(ax, title, schedule.synthetic, (WIDTH, max(3.2, height)))
    if not rows:
        return nothing(ax, "The plan has no pairings")
    placed = [(number, bar) for number, row in enumerate(rows) for bar in row.bars()]
    _draw_bars(ax, placed, scale)
    _mark_moves(ax, placed, schedule)
    drawn = {flight.leg for row in rows for flight in row.flights}
    if found := [one for one in overlaps(schedule, rows) if {one.first.leg, one.second.leg} & drawn]:
        _mark_overlaps(ax, rows, found)
        _warn(ax, overlap_warning(subject, found))
    flights = flight_names(schedule)
    for number, row in enumerate(rows if len(rows) <= LABELLED_ROWS else []):
        labels = list(row.labels(flights))
        for kind in ("airport", "flight"):
            ax.add_artist(_Tier(ax, [label for label in labels if label.kind == kind], number))
    if subject.scenarios is not None:
        _colour_bar(ax, scale)
    _row_axis(ax, rows)
    margin = 30 + (last - first) / 50  # for the outermost labels
    ax.set_xlim(_day(first - margin), _day(last + margin))
    _time_axis(ax, schedule, axis_airport(subject))
    if unflown := len(subject.unflown):
        ax.set_xlabel(f"{ax.get_xlabel()}. Legs with no crew are not drawn: {unflown:,}.")
    ax.grid(False, axis="y")
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    entries = len(ax.get_legend_handles_labels()[1])
    columns = 5 if entries <= 5 else 4  # a longer line would run into the title
    ax.legend(frameon=False, ncols=columns, fontsize=9, columnspacing=1.2, handletextpad=0.5, **place)
    return ax


def _chosen(subject: Subject, pairings: object) -> tuple[list[ChartRow], str]:
    """The rows to draw, and a title that says what is left out."""
    rows = crew_rows(subject)
    if isinstance(pairings, Iterable):
        names = subject.plan.select(pairings).names
        if not names:
            raise InputError("pairings is an empty list; give the names of pairings, or a number")
        by_name = {row.name: row for row in rows}
        shown, which = [by_name[name] for name in names], ""
    else:
        try:
            most = checked("pairings", between(int, 1), pairings)
        except InputError:
            raise InputError(
                f"pairings must be a whole number from 1, or a list of names, not {pairings!r}"
            ) from None
        earliest = sorted(rows, key=lambda row: row.start)[:most]
        shown, which = sorted(earliest, key=lambda row: row.group), "The first "
    return shown, "Pairings" if len(shown) == len(rows) else f"{which}{len(shown)} of {len(rows):,} pairings"


def _draw_bars(ax: Axes, placed: list[tuple[int, Bar]], scale: ScalarMappable) -> None:
    numbers = np.array([number for number, _ in placed])
    kinds = np.array([bar.kind for _, bar in placed])
    starts, ends = _day(np.array([(bar.start, bar.end) for _, bar in placed]).T)
    links = [None if bar.flight else bar.link for _, bar in placed]
    delays = np.array([link.risk.delay if link and link.risk else np.nan for link in links])

    def bars(which: Any, label: str, height: float = BAR, **style: Any) -> None:
        if which.any():
            ax.barh(numbers[which], (ends - starts)[which], height, starts[which], label=label, **style)

    bars(kinds == "leg", "leg", color=LIGHT_BLUE, edgecolor=BLUE, linewidth=0.4, zorder=2)
    bars(
        kinds == "deadhead",
        "deadhead",
        color="white",
        edgecolor=BLUE,
        hatch="//////",
        linewidth=0.4,
        zorder=2,
    )
    bars(kinds == "duty", "duty", BAR + 0.06, color=PALE, zorder=0.9)
    if (rests := kinds == "rest").any():
        ax.hlines(numbers[rests], starts[rests], ends[rests], GREY, "dotted", label="rest", linewidth=1)
    turns, risky_rests = (kinds == "connection") & (delays >= 0), rests & (delays > 0)
    bars(turns, "_connection", color=scale.to_rgba(delays[turns]))
    bars(risky_rests, "_rest", BAR / 3, color=scale.to_rgba(delays[risky_rests]))
    if (changes := np.array([bool(link and link.change) for link in links])).any():
        middles, below = (starts + ends)[changes] / 2, numbers[changes] + BAR / 2 - 0.05
        ax.plot(middles, below, "k^", markersize=5.5, mec="white", mew=0.5, label="aircraft change")


def _mark_moves(ax: Axes, placed: list[tuple[int, Bar]], schedule: Schedule) -> None:
    legs = [(number, bar, schedule.shifts.get(bar.flight.leg, 0)) for number, bar in placed if bar.flight]
    for label, marker, sign in (("moved earlier", "<", -1), ("moved later", ">", 1)):
        moved = [(number, bar) for number, bar, shift in legs if shift * sign > 0]
        if moved:
            middles = [_day((bar.start + bar.end) / 2) for _, bar in moved]
            numbers = [number for number, _ in moved]
            ax.plot(middles, numbers, marker, color=NAVY, markersize=6, mec="white", mew=0.5, label=label)


def _mark_overlaps(ax: Axes, rows: list[ChartRow], found: list[Overlap]) -> None:
    by_leg = overlaps_by_leg(found)
    marked = [
        (number, flight.departure, flight.block)
        for number, row in enumerate(rows)
        for flight in row.flights
        if any(overlap.touches(flight, row.name) for overlap in by_leg.get(flight.leg, []))
    ]
    if marked:
        numbers, starts, lengths = np.array(marked).T
        style: dict[str, Any] = {"fill": False, "edgecolor": MAGENTA, "linewidth": 1.8, "zorder": 3}
        ax.barh(numbers, lengths / DAY, BAR, _day(starts), label="overlap", **style)


def _warn(ax: Axes, warning: str) -> None:
    """Under the time axis' label."""
    letters = max(30, int(12 * ax.bbox.width / ax.figure.dpi))
    place: dict[str, Any] = {
        "xycoords": ax.xaxis.label,
        "textcoords": "offset points",
        "ha": "center",
        "va": "top",
    }
    text = textwrap.fill(warning, letters)
    ax.annotate(text, (0.5, 0), (0, -4), color=MAGENTA, size=10, weight="bold", parse_math=False, **place)


class _Tier(Artist):
    """The flights of one row, or its airports. Which have room is not known until the figure is drawn."""

    zorder = 3

    def __init__(self, ax: Axes, labels: list[Label], row: int) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.ax = ax
        self.rooms = [label.room / DAY for label in labels]
        self.texts = [self._text(label, row) for label in labels]

    def _text(self, label: Label, row: int) -> Text:
        offset, colour = TIERS[label.kind]
        place: dict[str, Any] = {"ha": "center", "va": "center", "transform": self.ax.transData}
        text = Text(
            _day(label.at), row + offset, label.text, color=colour, size=TEXT, parse_math=False, **place
        )
        text.set_figure(self.ax.figure)
        return text

    def draw(self, renderer: Any) -> None:
        day, row = np.abs(np.diff(self.ax.transData.transform([(0, 0), (1, 1)]), axis=0))[0]
        if row < renderer.points_to_pixels(3 * TEXT):
            return
        frame = self.ax.bbox
        free_from = frame.x0
        for text, room in zip(self.texts, self.rooms, strict=True):
            box = text.get_window_extent(renderer)
            fits = free_from <= box.x0 and box.x1 <= frame.x1 and frame.y0 <= box.y0 and box.y1 <= frame.y1
            # A label that reached over several legs would not say which is its own.
            if fits and box.width <= 2 * room * day:
                text.draw(renderer)
                free_from = box.x1 + renderer.points_to_pixels(2)


class _RowTicks(Locator):
    """Every row, or as many as have room for their names."""

    def __init__(self, ax: Axes, rows: int) -> None:
        self.ax = ax
        self.rows = rows

    def __call__(self) -> Sequence[float]:
        bottom, top = self.ax.get_ylim()
        room = 72 * self.ax.bbox.height / self.ax.figure.dpi / (1.2 * TEXT)
        return list(range(0, self.rows, ceil(abs(bottom - top) / max(room, 1))))


class _TimeTicks(dates.AutoDateLocator):
    """No more than have room for a date each."""

    def __call__(self) -> Any:
        ax: Any = self.axis.axes  # type: ignore[union-attr]
        room = max(6, int(ax.bbox.width / ax.figure.dpi / 0.9))
        self.minticks = min(5, int(0.45 * (room - 1)))  # with more, some spans would find no step that fits
        self.maxticks = dict.fromkeys(self.maxticks, room)
        ticks = np.asarray(super().__call__())
        gaps = np.diff(ticks)
        if len(gaps) < 2 or np.median(gaps) <= 1:
            return ticks
        # Counting days starts afresh each month, which may put the 1st right after the 31st.
        return ticks[np.append(gaps >= 0.85 * np.median(gaps), True)]


def _row_axis(ax: Axes, rows: list[ChartRow]) -> None:
    short = short_names((row.name for row in rows), ROW_NAME)
    names = {number: plain(f"{short[row.name]} · {row.group}") for number, row in enumerate(rows)}
    ax.yaxis.set_major_locator(_RowTicks(ax, len(rows)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda number, _: names.get(number, "")))
    ax.tick_params(axis="y", labelsize=TEXT)
    ax.set(ylim=(len(rows) - 0.4, -0.6), ylabel="Pairing · base")


def _colour_bar(ax: Axes, scale: ScalarMappable) -> None:
    ticks, label = risk_ticks(scale.get_clim()[1]), "Expected delay at a connection (minutes)"
    bar = ax.figure.colorbar(scale, ax=ax, label=label, fraction=0.025, pad=0.01, aspect=30, extend="max")
    bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])


def _time_axis(ax: Axes, schedule: Schedule, airport: str) -> None:
    zone = schedule.zone(airport)
    clock: tzinfo | None = pd.Timestamp(0, tz=zone).tzinfo
    if schedule.period:  # whose later periods keep the first one's clock
        offsets = set(schedule.offsets([airport] * len(schedule), schedule.departures).tolist())
        clock = timezone(timedelta(minutes=offsets.pop())) if len(offsets) == 1 else clock
    ax.xaxis.set_major_locator(ticks := _TimeTicks(clock))
    formats = ["%Y", "%b", "%a %d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, clock, formats, None, zeros, False))
    ax.set_xlabel(f"Time ({plain(zone)}), from {dates.num2date(ax.get_xlim()[0], clock):%a %d %b %Y}")


def _day(minutes: Any) -> Any:
    """As matplotlib counts time."""
    return dates.date2num(np.datetime64(0, "s")) + minutes / DAY
