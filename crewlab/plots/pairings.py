"""A plan as a Gantt chart."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm

from crewlab.evaluation.evaluate import evaluate
from crewlab.options import takes
from crewlab.plan import Plan
from crewlab.plots.style import BLUE, GREY, LIGHT_BLUE, canvas, nothing, plain
from crewlab.rules import Rules
from crewlab.scenarios import Scenarios


@takes()
def gantt(
    plan: Plan,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    delay_model: str = "crew",
    pairings: int = 40,
    ax: Axes | None = None,
) -> Axes:
    """The earliest `pairings`, on the first base's clock. Scenarios colour each connection by its risk."""
    legs, zone = plan.to_frame(), plan.schedule.zone(rules.bases[0])
    starts = legs.groupby("pairing").agg(start=("departure", "min"), base=("base", "first"))
    shown = starts.nsmallest(pairings, "start").sort_values(["base", "start"])
    title = "Pairings" if len(shown) == len(plan) else f"The first {len(shown)} of {len(plan):,} pairings"
    ax = canvas(ax, title, plan.schedule.synthetic, (11, max(3.2, 1.7 + 0.18 * len(shown))))
    if shown.empty:
        return nothing(ax, "The plan has no pairings")
    rows = pd.Series(range(len(shown)), shown.index)
    legs = legs[legs["pairing"].isin(rows.index)]
    legs = legs.assign(
        row=legs["pairing"].map(rows), start=_days(legs["departure"]), end=_days(legs["arrival"])
    )
    duties = legs.groupby(["row", "duty"], as_index=False).agg(start=("start", "min"), end=("end", "max"))
    duties = duties.assign(
        start=duties["start"] - rules.brief / 1440, end=duties["end"] + rules.debrief / 1440
    )
    rests = duties.assign(start=duties.groupby("row")["end"].shift(), end=duties["start"]).dropna()

    def bars(spans: pd.DataFrame, label: str, **style: Any) -> None:
        if len(spans):
            ax.barh(spans["row"], spans["end"] - spans["start"], 0.7, spans["start"], label=label, **style)

    riding = legs["role"] == "deadhead"
    bars(legs[~riding], "leg", color=LIGHT_BLUE)
    bars(legs[riding], "deadhead", color="white", edgecolor=BLUE, hatch="//////", linewidth=0)
    bars(duties, "duty", fill=False, edgecolor=GREY, linewidth=0.6, zorder=3)
    if len(rests):
        ax.hlines(rests["row"], rests["start"], rests["end"], GREY, "dotted", label="rest", linewidth=1)
    if scenarios is not None:
        # An own rule changes no delay, and a saved result cannot call it.
        risks = evaluate(plan, rules.replace(duty_rule=None), scenarios, delay_model=delay_model).connections
        risks = risks[risks["pairing"].isin(rows.index)]
        worst = max(risks["expected_delay"].max(), 1) if len(risks) else 1
        scale = ScalarMappable(PowerNorm(0.6, 0, worst), colormaps["YlOrRd"])
        end = _days(risks["departure"])
        spans = pd.DataFrame(
            {"row": risks["pairing"].map(rows), "start": end - risks["minutes"] / 1440, "end": end}
        )
        bars(spans, "_connection", color=scale.to_rgba(risks["expected_delay"].to_numpy()))
        label = "Expected delay at a connection (minutes)"
        ax.figure.colorbar(scale, ax=ax, label=label, fraction=0.025, pad=0.01, aspect=30)
    names = [plain(f"{name} · {base}") for name, base in shown["base"].items()]
    ax.set_yticks(rows, names, fontsize=8)
    ax.set(ylim=(len(shown) - 0.3, -0.7), ylabel="Pairing · base", xlabel=f"Time ({plain(zone)})")
    ax.set_xlim(duties["start"].min() - 1 / 24, duties["end"].max() + 1 / 24)
    clock = pd.Timestamp(0, tz=zone).tzinfo
    ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(clock))
    formats = ["%Y", "%b", "%a %d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["", "%b", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, clock, formats, None, zeros, False))
    ax.grid(False, axis="y")
    ax.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


def _days(times: pd.Series) -> pd.Series:
    return pd.Series(dates.date2num(times.dt.tz_convert(None).to_numpy()), times.index)
