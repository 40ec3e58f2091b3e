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
from crewlab.core.history import CAUSES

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
    text = drawn_text(ax)
    assert {*(f"{name} · ESB" for name in NAMES), "Pairings (synthetic)"} <= {*text}
    assert "Time (Europe/Istanbul), from Mon 04 Mar 2024" in text


def test_gantt_says_when_it_leaves_pairings_out(plan, ax):
    plots.gantt(plan, Rules(bases=["ESB"]), pairings=1, ax=ax)
    assert "The first 1 of 2 pairings (synthetic)" in drawn_text(ax)


def test_gantt_draws_the_pairings_of_a_list_in_its_order(plan, ax):
    plots.gantt(plan, Rules(bases=["ESB"]), pairings=NAMES[::-1], ax=ax)
    assert [text for text in drawn_text(ax) if text.endswith("· ESB")] == [f"{n} · ESB" for n in NAMES[::-1]]
    alone = plots.gantt(plan, Rules(bases=["ESB"]), pairings=[NAMES[1]], ax=Figure().subplots())
    assert "1 of 2 pairings (synthetic)" in drawn_text(alone)
    assert len(bars(alone, "leg")) == len(bars(alone, "deadhead")) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pairings": ["=1+1 <i>"]}, "no pairing '=1.1 <i>'; did you mean"),
        ({"pairings": []}, "empty list"),
        *(({"pairings": bad}, "whole number from 1, or a list of names") for bad in (0, 1.5, None, True)),
        ({"colour_limit": 0}, "colour_limit must be a number from"),
        ({"delay_model": "netwrk"}, "did you mean 'network'"),
        ({"scenarios": pd.DataFrame()}, "scenarios must be Scenarios, not a DataFrame"),
    ],
)
def test_gantt_names_a_bad_argument(plan, ax, keywords, message):
    with pytest.raises(crewlab.InputError, match=message):
        plots.gantt(plan, Rules(bases=["ESB"]), **keywords, ax=ax)


def test_gantt_gives_a_delay_the_same_colour_in_every_chart(plan):
    def drawn(late, **keywords):
        scenarios = Scenarios(pd.DataFrame({"day": [late, 0, 0]}, index=["a", "b", "c"]))
        ax = plots.gantt(plan, Rules(bases=["ESB"]), scenarios, **keywords, ax=Figure().subplots())
        return bars(ax, "_connection")[0].get_facecolor(), ax.figure.axes[1].get_ylim()

    # The connection has 20 minutes of slack.
    (mild, mild_range), (worst, worst_range) = drawn(25.0), drawn(500.0)
    assert mild_range == worst_range == (0, 60)
    assert mild != worst == matplotlib.colormaps["YlOrRd"](1.0)
    assert drawn(25.0, colour_limit=5) == (worst, (0, 5))


def test_gantt_labels_legs_only_where_there_is_room(plan, ax):
    plots.gantt(plan, Rules(bases=["ESB"]), pairings=1, ax=ax)
    assert [text for text in drawn_text(ax) if text in ("1", "ESB", AWAY)] == ["ESB", AWAY, "ESB", "1", "1"]
    left, _ = ax.get_xlim()
    ax.set_xlim(left, left + 30)
    assert not {"1", "ESB", AWAY} & {*drawn_text(ax)}


@pytest.mark.parametrize(("tails", "marks"), [(["X", "Y", "X"], 1), (["X", "X", "Y"], 0), ("", 0)])
def test_gantt_marks_known_changes_of_aircraft_within_a_duty(plan, ax, tails, marks):
    schedule = replace(plan.schedule, legs=plan.schedule.legs.assign(tail=tails))
    plots.gantt(Plan(schedule, plan.pairings), Rules(bases=["ESB"]), ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_label() == "aircraft change") == marks


def test_gantt_puts_a_shifted_leg_in_its_later_period(plan, ax):
    daily = replace(plan.schedule, legs=plan.schedule.legs[:2], period=1440)
    pairing = Pairing("ESB", ((Step("a"),), (Step("b", shift=1),)))
    plots.gantt(Plan(daily, (pairing,)), Rules(bases=["ESB"]), ax=ax)
    out, back = (bar.get_x() for bar in bars(ax, "leg"))
    assert (back - out) * 24 == pytest.approx(25.5)
    assert "Tue 05 Mar" in drawn_text(ax)


def test_gantt_counts_legs_with_no_crew_and_draws_no_empty_plan(plan, ax):
    plots.gantt(plan.select(NAMES[0]), Rules(bases=["ESB"]), ax=ax)
    assert ax.get_xlabel().endswith("Legs with no crew are not drawn: 1.")
    empty = plots.gantt(Plan(plan.schedule, ()), Rules(bases=["ESB"]), ax=Figure().subplots())
    assert "The plan has no pairings" in drawn_text(empty)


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
    bare = replace(history, flights=history.flights.drop(columns=[*CAUSES], errors="ignore"))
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
