"""A plan, or two, as a Gantt chart to explore in a browser."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.io.atomic import write_file
from crewlab.planning.handover.subject import judged_alike
from crewlab.plots.gantt_data import chart_data
from crewlab.plots.gantt_page import page
from crewlab.plots.gantt_rows import axis_airport
from crewlab.plots.style import COLOUR_LIMIT, risk_scale


@dataclass(frozen=True, repr=False)
class InteractiveGantt:
    """One web page that needs no network. A notebook shows it, and `save` writes it."""

    title: str
    html: str

    def __repr__(self) -> str:
        return f"InteractiveGantt({self.title!r}; see it in a trusted notebook, or save() it)"

    def _repr_html_(self) -> str:
        # A frame keeps the page's scripts and styles apart from the notebook's, and needs no extension.
        return (
            f'<iframe title="{escape(self.title)}" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 680px; border: 0" srcdoc="{escape(self.html)}"></iframe>'
        )

    def save(self, path: str | Path) -> Path:
        """Write it as one HTML file."""
        if not isinstance(path, str | Path) or Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"the chart is a web page, so give a file name that ends in .html, not {str(path)!r}"
            )
        write_file(path, self.html)
        return Path(path)


@takes()
def interactive_gantt(
    plan: Result | Plan | Mapping[str, Result | Plan],
    rules: Rules | None = None,
    scenarios: Scenarios | None = None,
    *,
    delay_model: str | None = None,
    against: Result | Plan | None = None,
    colour_limit: float = COLOUR_LIMIT,
) -> InteractiveGantt:
    """A Gantt chart of crews and aircraft, with hover, zoom and filters. A result brings whatever is not given.

    `against` is a second plan: the chart then shows either, and marks what the other lacks. To name the plans, give
    them as a dict. `colour_limit` is the expected delay, in minutes, that gets the darkest colour.
    """
    scale = risk_scale(colour_limit)
    if isinstance(rules, Result | Plan):
        raise InputError("the second argument is the rules; interactive_gantt takes a second plan as against")
    subjects = judged_alike(_named(plan, against), rules, scenarios, delay_model)
    if scenarios is not None:  # if they lack a leg, that is an error and no reason to use others
        subjects = {name: replace(one, scenarios=scenarios) for name, one in subjects.items()}
    first = next(iter(subjects.values()))
    schedule, airport = first.plan.schedule, axis_airport(first)
    title = "Pairings" if list(subjects) == ["plan"] else f"Pairings: {' against '.join(subjects)}"
    title += " (synthetic)" if any(one.plan.schedule.synthetic for one in subjects.values()) else ""
    notes = [
        f"The axis shows the time at {airport} ({schedule.zone(airport)}), and hovering gives local times."
    ]
    notes += [f"The schedule repeats every {schedule.period // 60} hours."] if schedule.period else []
    has_risk = any(one.scenarios is not None for one in subjects.values())
    notes += [f"Crew risk is that of the {first.delay_model} model." if has_risk else "Risk needs scenarios."]
    content = page(title, " ".join(notes), chart_data(subjects, scale), scale if has_risk else None)
    return InteractiveGantt(title, content)


def _named(
    plan: Result | Plan | Mapping[str, Result | Plan], against: Result | Plan | None
) -> dict[str, Result | Plan]:
    if isinstance(plan, Mapping):
        if against is not None or len({*map(str, plan)}) not in (1, 2):
            raise InputError("give one or two plans by name, or a plan and against, but not both")
        return {str(name): one for name, one in plan.items()}
    name = plan.label if isinstance(plan, Result) else "plan"
    if against is None:
        return {name: plan}
    other = against.label if isinstance(against, Result) else "other plan"
    other = "cheapest" if isinstance(plan, Result) and against is plan.cheapest_plan else other
    return {f"{name} 1": plan, f"{name} 2": against} if name == other else {name: plan, other: against}
