import io
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from matplotlib.figure import Figure

import crewlab
from crewlab import Pairing, Plan, Rules, Scenarios, Schedule, Step, plots

AWAY, NAMES = "$x$", ["=1+1 <b>", "50%_& $\\bad$"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def plan():
    times = pd.to_datetime(["2024-03-04 06:00", "2024-03-04 07:30", "2024-03-05 06:00"], utc=True)
    legs = {"leg": ["a", "b", "c"], "flight": "1", "origin": ["ESB", AWAY, AWAY], "tail": ""}
    legs |= {
        "destination": [AWAY, "ESB", "ESB"],
        "departure": times,
        "arrival": times + pd.Timedelta(hours=1),
    }
    pairings = (
        Pairing("ESB", ((Step("a"), Step("b")),), NAMES[0]),
        Pairing("ESB", ((Step("a", deadhead=True),), (Step("c"),)), NAMES[1]),
    )
    return Plan(Schedule(pd.DataFrame(legs), {"ESB": "Europe/Istanbul"}, synthetic=True), pairings)


@pytest.fixture(scope="module")
def history():
    return crewlab.demo_airline(daily_flights=30, airports=6, days=10)


def drawn_text(ax):
    """The text as it is set: anything typeset as mathematics comes out in pieces."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    return [
        text.get_text() for text in BeautifulSoup(svg.getvalue().partition("?>")[2], "html.parser")("text")
    ]


def bars(ax, label):
    return next(group for group in ax.containers if group.get_label() == label)


def test_gantt_draws_legs_deadheads_duties_rests_and_risk(plan, ax):
    scenarios = Scenarios(pd.DataFrame({"day": [50.0, 0, 0]}, index=["a", "b", "c"]))
    assert plots.gantt(plan, Rules(bases=["ESB"], brief=30), scenarios, ax=ax) is ax
    minutes = {
        label: sorted(round(bar.get_width() * 1440) for bar in bars(ax, label))
        for label in ("leg", "deadhead", "duty", "_connection")
    }
    assert minutes == {"leg": [60, 60, 60], "deadhead": [60], "duty": [90, 90, 180], "_connection": [30]}
    (((start, _), (end, _)),) = ax.collections[0].get_segments()
    assert (end - start) * 24 == pytest.approx(22.5)
    assert ax.figure.axes[1].get_ylim() == (0, 30)  # 50 minutes late into 20 of slack
    text = drawn_text(ax)
    assert {*(f"{name} · ESB" for name in NAMES), "Pairings (synthetic)", "Time (Europe/Istanbul)"} <= {*text}


def test_gantt_says_when_it_leaves_pairings_out(plan, ax):
    plots.gantt(plan, Rules(bases=["ESB"]), pairings=1, ax=ax)
    assert "The first 1 of 2 pairings (synthetic)" in drawn_text(ax)


def test_a_plan_shows_as_a_table_on_its_bases_clock(plan):
    cells = [cell.get_text() for cell in BeautifulSoup(plan._repr_html_(), "html.parser")("td")]
    assert cells[:6] == [NAMES[0], "ESB", "Mon 04 Mar 09:00", "Mon 04 Mar 11:30", "2", "ESB–$x$–ESB"]
    assert cells[-1] == "ESB⋯$x$ | $x$–ESB"


def test_an_unknown_airport_is_drawn_but_not_as_a_map(plan, ax):
    plots.route_map(plan.schedule, ["ESB"], ax=ax)
    assert {AWAY, "Not a map: some airports' places are unknown"} <= {*drawn_text(ax)}


def test_known_airports_stand_where_they_are(history, ax):
    plots.route_map(history.schedule("2013-01-01", "2013-01-01"), ["ESB"], ax=ax)
    np.testing.assert_allclose(ax.collections[1].get_offsets(), [[33.0, 40.1]], atol=0.1)  # Ankara


def test_delay_by_hour_is_on_the_local_clock(history, ax):
    plots.delay_by_hour(history, ax=ax)
    flown = crewlab.split_delays(history)
    means = flown.groupby((flown["departure"].dt.hour + 2) % 24)["total"].mean()  # Turkey's winter of 2013
    tops = {round(bar.get_center()[0]): bar.get_y() + bar.get_height() for bar in bars(ax, "propagated")}
    assert tops == pytest.approx(means.to_dict())


def test_delay_by_airport_puts_the_busiest_on_top(history, ax):
    plots.delay_by_airport(history, ax=ax)
    hub = crewlab.split_delays(history).query("origin == 'ESB'")
    assert ax.get_yticklabels()[-1].get_text() == f"ESB ({len(hub)})"
    assert bars(ax, "propagated")[-1].get_width() == pytest.approx(hub["propagated"].mean())


def test_without_reported_causes_the_models_split_is_shown(history, ax):
    bare = replace(history, flights=history.flights.drop(columns=[*crewlab.history.CAUSES], errors="ignore"))
    plots.delay_by_cause(bare, ax=ax)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(
        crewlab.delay_statistics(bare).total_delay
    )
    assert "as the model splits it" in ax.get_title("left")


def test_distribution_marks_each_plans_mean(history, ax):
    empty = Plan(history.schedule("2013-01-01", "2013-01-01"), ())
    simulation = crewlab.simulate({NAMES[1]: empty}, Rules(bases=["ESB"]), history, runs=20)
    plots.distribution(simulation, "on_time_15", ax=ax)
    (mean,) = (line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D")
    assert mean == pytest.approx(simulation.runs["on_time_15"].mean())
    assert NAMES[1] in drawn_text(ax)
