"""A plan as a Gantt chart."""

from collections.abc import Iterable
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.text import Text

from crewlab.core.errors import InputError
from crewlab.core.options import between, checked, takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import DAY, Schedule
from crewlab.planning.subject import Subject
from crewlab.plots.gantt_rows import Bar, ChartRow, Label, axis_airport, crew_rows, flight_names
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
INCHES_A_DAY = 8  # leaves room for the labels of short legs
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
    height = 1.5 + len(rows) * (0.38 if len(rows) <= LABELLED_ROWS else 0.18)
    first, last = min((row.start for row in rows), default=0), max((row.end for row in rows), default=0)
    width = min(max(INCHES_A_DAY * (last - first) / DAY, 12), 4 * INCHES_A_DAY)
    ax = canvas(ax, title, schedule.synthetic, (width, max(3.2, height)))
    if not rows:
        return nothing(ax, "The plan has no pairings")
    _draw_bars(ax, [(number, bar) for number, row in enumerate(rows) for bar in row.bars()], scale)
    flights = flight_names(schedule)
    for number, row in enumerate(rows if len(rows) <= LABELLED_ROWS else []):
        for label in row.labels(flights):
            ax.add_artist(_FittingText(label, number)).set_clip_path(ax.patch)
    if subject.scenarios is not None:
        _colour_bar(ax, scale)
    ax.set_yticks(range(len(rows)), [plain(f"{row.name} · {row.group}") for row in rows], fontsize=8)
    ax.set(ylim=(len(rows) - 0.4, -0.6), ylabel="Pairing · base")
    margin = 30 + (last - first) / 50  # for the outermost labels
    ax.set_xlim(_day(first - margin), _day(last + margin))
    _time_axis(ax, schedule, axis_airport(subject))
    if unflown := len(subject.unflown):
        ax.set_xlabel(f"{ax.get_xlabel()}. Legs with no crew are not drawn: {unflown:,}.")
    ax.grid(False, axis="y")
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(frameon=False, ncols=5, fontsize=9, columnspacing=1.2, handletextpad=0.5, **place)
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


class _FittingText(Text):
    """A label that shows only where it has room, which is not known until the figure is laid out and drawn."""

    def __init__(self, label: Label, row: int) -> None:
        offset, colour = (-0.31, "black") if label.kind == "flight" else (0.35, GREY)
        place: dict[str, Any] = {"ha": "center", "va": "center", "in_layout": False}
        super().__init__(
            _day(label.at), row + offset, label.text, color=colour, size=7, parse_math=False, **place
        )
        self.room = label.room / DAY

    def draw(self, renderer: Any) -> None:
        wide, high = np.abs(np.diff(self.get_transform().transform([(0, 0), (self.room, 1)]), axis=0))[0]
        tiers_fit = high >= renderer.points_to_pixels(3 * 7)
        if tiers_fit and self.get_window_extent(renderer).width + renderer.points_to_pixels(1) <= wide:
            super().draw(renderer)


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
    ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(clock))
    formats = ["%Y", "%b", "%a %d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, clock, formats, None, zeros, False))
    ax.set_xlabel(f"Time ({plain(zone)}), from {dates.num2date(ax.get_xlim()[0], clock):%a %d %b %Y}")


def _day(minutes: Any) -> Any:
    """As matplotlib counts time."""
    return dates.date2num(np.datetime64(0, "s")) + minutes / DAY
