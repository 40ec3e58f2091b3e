"""A plan, or two, as a Gantt chart to explore in a browser."""

import base64
import gzip
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex

from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.evaluation.simulation.replay import Replay
from crewlab.io.atomic import write_file
from crewlab.planning.subject import Subject, judged_alike
from crewlab.plots.gantt_data import PLAN_NAME, REST, chart_data
from crewlab.plots.gantt_rows import MAGENTA, NAVY, axis_airport, short_names
from crewlab.plots.style import BLUE, COLOUR_LIMIT, GREY, LIGHT_BLUE, PALE, RED, risk_scale, risk_ticks

PURPLE, LIGHT_PURPLE = "#7B3FB5", "#ECE1F7"
# Some versions of Bokeh escape a value here and some do not, so it comes escaped and is taken as it is.
_HOVER = '<div class="gantt-hover" style="white-space: pre; font-size: 12px">@tip{safe}</div>'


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
    plan: Result | Plan | Replay | Mapping[str, Result | Plan],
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

    A simulation's replay is drawn as flown and as planned, and the colours then show how late each leg arrives.
    """
    scale = risk_scale(colour_limit)
    if isinstance(plan, Replay):
        if any(given is not None for given in (rules, scenarios, delay_model, against)):
            raise InputError(
                "a replay brings its own rules and both its plans, so it takes only colour_limit"
            )
        return _replayed(plan, scale)
    subjects = judged_alike(_named(plan, against), rules, scenarios, delay_model)
    if scenarios is not None:  # if they lack a leg, that is an error and no reason to use others
        subjects = {name: replace(one, scenarios=scenarios) for name, one in subjects.items()}
    first = next(iter(subjects.values()))
    schedule = first.plan.schedule
    short = short_names(subjects, PLAN_NAME)
    names = " against ".join(short[name] for name in subjects)
    title = "Pairings" if names == "plan" else f"Pairings: {names}"
    title += " (synthetic)" if any(one.plan.schedule.synthetic for one in subjects.values()) else ""
    notes = [_axis_note(first)]
    notes += [f"The schedule repeats every {schedule.period // 60} hours."] if schedule.period else []
    has_risk = any(one.scenarios is not None for one in subjects.values())
    notes += [f"Crew risk is that of the {first.delay_model} model." if has_risk else "Risk needs scenarios."]
    notes += filter(None, dict.fromkeys(one.unchecked_note for one in subjects.values()))
    content = _page(title, " ".join(notes), chart_data(subjects, scale), _scale(scale) if has_risk else "")
    return InteractiveGantt(title, content)


def _axis_note(subject: Subject) -> str:
    airport = axis_airport(subject)
    zone = subject.plan.schedule.zone(airport)
    return f"The axis shows the time at {airport} ({zone}), and hovering gives local times."


def _replayed(replay: Replay, scale: ScalarMappable) -> InteractiveGantt:
    subjects = judged_alike(
        {"as flown": replay.flown, "as planned": replay.planned}, replay.rules, None, None
    )
    title = f"Pairings with the delays of {replay.date:%d %B %Y}"
    title += " (synthetic)" if replay.flown.schedule.synthetic else ""
    note = f"{_axis_note(subjects['as flown'])} Each planned day has the delays of that one day."
    data = chart_data(subjects, scale, replay.legs)
    return InteractiveGantt(
        title, _page(title, note, data, _scale(scale, "arrival delay"), "cancelled, or no crew")
    )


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


def _page(title: str, note: str, data: dict[str, Any], scale: str, uncrewed: str = "no crew") -> str:
    """Bokeh draws an empty figure, which gantt.js fills. `scale` and `uncrewed` are entries of the key."""
    # Bokeh takes a second to import, which the static pictures should not wait for.
    from bokeh.embed import json_item
    from bokeh.resources import Resources

    # Packed, a month is a tenth of the size, and no name in it can be read as HTML.
    content = json.dumps({**data, "figure": json_item(_figure())}, separators=(",", ":"))
    folder = files("crewlab.plots")
    return Template((folder / "gantt.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        note=escape(note),
        scale=scale,
        uncrewed=uncrewed,
        content=base64.b64encode(gzip.compress(content.encode(), 6, mtime=0)).decode(),
        bokeh="\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw),
        script=(folder / "gantt.js").read_text(encoding="utf-8"),
        **{"blue": BLUE, "grey": GREY, "light_blue": LIGHT_BLUE, "pale": PALE, "red": RED},
        **{"purple": PURPLE, "light_purple": LIGHT_PURPLE, "rest": REST, "magenta": MAGENTA, "navy": NAVY},
    )


def _scale(scale: ScalarMappable, meaning: str = "expected delay") -> str:
    colours = ", ".join(to_hex(scale.cmap(step / 8)) for step in range(9))
    ticks = risk_ticks(scale.get_clim()[1])
    texts = [*(f"{tick:g}" for tick in ticks[:-1]), f"{ticks[-1]:g}+"]
    marks = zip(np.asarray(scale.norm(np.array(ticks))), texts, strict=True)
    numbers = "".join(f'<small style="left: {place:.0%}">{text}</small>' for place, text in marks)
    ramp = f'<i id="scale" style="background: linear-gradient(to right, {colours})">{numbers}</i>'
    return f"<span>{meaning} (min){ramp}</span>"


def _figure() -> Any:
    from bokeh import models, plotting

    # This serves two fingers on a touch screen. gantt.js takes the wheel itself.
    pinch = models.WheelZoomTool(dimensions="width", maintain_focus=False, speed=1 / 400, visible=False)
    figure: Any = plotting.figure(
        name="plot",
        sizing_mode="stretch_both",
        x_range=models.Range1d(start=0, end=1, min_interval=60),
        y_range=models.Range1d(start=1, end=0),
        x_axis_location="above",
        tools=[models.PanTool(), models.BoxZoomTool(), pinch, models.SaveTool(filename="gantt")],
        active_scroll=pinch,
        min_border_left=90,
        min_border_top=42,
        lod_threshold=None,
        outline_line_color=PALE,
    )
    figure.toolbar.logo = None
    for name, axis in (("time", figure.xaxis), ("lane", figure.yaxis)):
        axis.ticker = models.FixedTicker(name=f"{name} ticks")
        axis.formatter = models.CustomJSTickFormatter(code=f"return window.gantt.{name}Label(tick)")
        axis.axis_line_color = axis.major_tick_line_color = None
        axis.major_label_text_font_size = "12px"
    figure.xgrid.grid_line_color = "#F0F0F0"
    figure.ygrid.update(ticker=models.FixedTicker(name="lane edges"), grid_line_color="#F0F0F0")
    midnights = models.FixedTicker(name="midnights")
    figure.add_layout(models.Grid(dimension=0, ticker=midnights, grid_line_color="#BBBBBB"))

    def source(name: str, *columns: str) -> Any:
        return models.ColumnDataSource({column: [] for column in ("y", "alpha", *columns)}, name=name)

    def bars(name: str, height: float, **style: Any) -> Any:
        data = source(name, "start", "end", "colour", "tip")
        style = {"line_color": None, "alpha": "alpha"} | style
        return figure.hbar("y", height, right="end", left="start", source=data, **style)

    bars("band", 0.94, fill_color=LIGHT_PURPLE)
    bars("duty", 0.4, fill_color=PALE)
    hovered = [
        bars("rest", 0.08, fill_color="colour"),
        bars("connection", 0.34, fill_color="colour"),
        bars("leg", 0.34, fill_color="colour", line_color=BLUE, line_width=0.5),
        bars(
            "deadhead",
            0.34,
            fill_color="white",
            line_color=BLUE,
            hatch_pattern="/",
            hatch_color=BLUE,
            hatch_scale=5,
        ),
        bars("uncovered", 0.34, fill_color="white", line_color=RED, line_width=1.5),
    ]
    bars("found", 0.42, fill_color=None, line_color="black", line_width=2)
    bars("overlap", 0.34, fill_color=None, line_color=MAGENTA, line_width=2.5)
    shapes = {
        "clash": ("plus", MAGENTA, np.pi / 4),
        "change": ("triangle", "black", 0),
        "new": ("diamond", PURPLE, 0),
        "earlier": ("triangle", NAVY, np.pi / 2),
        "later": ("triangle", NAVY, -np.pi / 2),
    }
    for name, (marker, colour, angle) in shapes.items():
        marks = source(name, "at", "size")
        figure.scatter(
            "at",
            "y",
            "size",
            marker=marker,
            angle=angle,
            source=marks,
            fill_color=colour,
            line_color="white",
            line_width=0.7,
        )
    texts: dict[str, dict[str, Any]] = {
        "flight": {"text_color": "#111111", "text_align": "center"},
        "airport": {"text_color": GREY, "text_align": "center"},
        "name": {"text_color": "#111111", "text_align": "right", "text_font_style": "bold", "x_offset": -4},
    }
    for name, style in texts.items():
        labels = source(name, "at", "text")
        font = {"text_font": {"value": "sans-serif"}, "text_font_size": "11px", "text_baseline": "middle"}
        figure.text("at", "y", "text", source=labels, **font, **style)
    hover = models.HoverTool(renderers=hovered, tooltips=_HOVER, point_policy="follow_mouse", visible=False)
    figure.add_tools(hover)
    return figure
