"""A crew plan: pairings, made of duties, made of legs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from crewlab.core.arguments import check_class
from crewlab.core.errors import InputError, hint
from crewlab.core.local_times import TimeTable
from crewlab.core.schedule import Schedule
from crewlab.display import Table
from crewlab.summaries import synthetic_mark

SHOWN_PAIRINGS = 15


class Step(NamedTuple):
    """One leg of a duty. In a repeating schedule it is flown `shift` periods after its scheduled time."""

    leg: str
    deadhead: bool = False
    shift: int = 0


@dataclass(frozen=True)
class Pairing:
    """One crew's trip from its base and back."""

    base: str
    duties: tuple[tuple[Step, ...], ...]
    name: str = ""

    @property
    def steps(self) -> tuple[Step, ...]:
        return tuple(step for duty in self.duties for step in duty)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Pairings over a schedule. It may break rules: `check` says which.

    `cut_short` says that the search which found it was ended early, so that what is said about it can say so too.
    """

    schedule: Schedule
    pairings: tuple[Pairing, ...]
    cut_short: bool = False

    def __post_init__(self) -> None:
        check_class("schedule", self.schedule, ["Schedule"])

    def __len__(self) -> int:
        return len(self.pairings)

    def __repr__(self) -> str:
        return f"Plan({len(self)} pairings over {self.schedule!r})"

    def _repr_html_(self) -> str:
        return plan_table(self)._repr_html_()

    @property
    def names(self) -> list[str]:
        """Each pairing's own name, or its number from 1."""
        return [pairing.name or str(number) for number, pairing in enumerate(self.pairings, 1)]

    @property
    def legs(self) -> frozenset[str]:
        """Those that some pairing operates or rides."""
        return frozenset(step.leg for pairing in self.pairings for step in pairing.steps)

    @property
    def unflown(self) -> list[str]:
        """The legs of the window that no pairing operates."""
        flown = {step.leg for pairing in self.pairings for step in pairing.steps if not step.deadhead}
        flown.update(self.schedule.carried, self.schedule.rides)
        return [leg for leg in self.schedule.ids if leg not in flown]

    def select(self, names: Iterable[str | int]) -> Plan:
        """The plan of these pairings alone, which keep their names."""
        own = dict(zip(self.names, self.pairings, strict=True))
        wanted = [str(name) for name in ([names] if isinstance(names, str | int) else names)]
        for name in (name for name in wanted if name not in own):
            raise InputError(f"the plan has no pairing {name!r}; {hint(name, own)}")
        return Plan(self.schedule, tuple(replace(own[name], name=name) for name in dict.fromkeys(wanted)))

    def to_frame(self) -> pd.DataFrame:
        """One row for each leg of each pairing, in order, at the time (UTC) when that crew flies it.

        Its `to_excel` writes local times.
        """
        rows = [
            (name, pairing.base, number, step.leg, "deadhead" if step.deadhead else "operate", step.shift)
            for name, pairing in zip(self.names, self.pairings, strict=True)
            for number, duty in enumerate(pairing.duties, 1)
            for step in duty
        ]
        steps = pd.DataFrame(rows, columns=["pairing", "base", "duty", "leg", "role", "shift"])
        table = steps.astype({"leg": "str"}).merge(self.schedule.legs, on="leg", how="left")
        minutes = table.pop("shift").astype(int) * (self.schedule.period or 0)
        later = pd.to_timedelta(minutes, unit="m").dt.as_unit("s")  # so that the times keep their unit
        table = table.assign(departure=table["departure"] + later, arrival=table["arrival"] + later)
        return TimeTable.on(self.schedule, table)


def plan_table(plan: Plan) -> Table:
    """The first pairings, one to a row, on the clock of each one's base."""
    rows = []
    for name, legs in list(plan.to_frame().groupby("pairing", sort=False))[:SHOWN_PAIRINGS]:
        base = legs["base"].iloc[0]
        times = (legs["departure"].iloc[0], legs["arrival"].iloc[-1])
        start, end = (f"{time.tz_convert(plan.schedule.zone(base)):%a %d %b %H:%M}" for time in times)
        stops = legs["role"].map({"operate": "–", "deadhead": "⋯"}) + legs["destination"]
        routes = [duty["origin"].iloc[0] + "".join(stops[duty.index]) for _, duty in legs.groupby("duty")]
        rows.append((name, base, start, end, len(legs), " | ".join(routes)))
    columns = ["Pairing", "Base", "First departure", "Last arrival", "Legs", "Route"]
    schedule = plan.schedule.without_rides
    caption = f"{len(plan):,} pairings over {len(schedule):,} {synthetic_mark(schedule.synthetic)}legs"
    note = "Times are local at the base; | is a rest and ⋯ a deadhead."
    if len(plan) > len(rows):
        note += f" These are the first {len(rows)}; to_frame() has every leg of every pairing."
    return Table(pd.DataFrame(rows, columns=columns), caption, note)
