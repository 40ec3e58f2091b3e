from dataclasses import replace

import numpy as np
import pytest
from bs4 import BeautifulSoup
from hand_made import history_of, plan_of, schedule_of
from random_problems import problem

from crewlab import InputError, Plan, Rules, demo_airline, evaluate, read_history, simulate, split_delays
from crewlab.delays.scenarios import daily_delays
from crewlab.evaluation.simulation import record

RULES = Rules(bases=["A"])
# The crew has 30 and 20 minutes of slack. It changes to aircraft U, which has 10 and 0.
SHUTTLE = schedule_of(
    ("a", "AB", 600, 660), ("x", "CB", 600, 660, "U"), ("b", "BC", 700, 760, "U"), ("c", "CA", 790, 850, "U")
)
PLAN = plan_of(SHUTTLE, "a b c")


def means(simulation, plan="plan"):
    return simulation.summary.query("plan == @plan").set_index("metric")["mean"].to_dict()


def one_day(day, plan=PLAN, rules=RULES, **options):
    """Cancellations, violations, reserves, propagated delay, and the two on-time percentages."""
    figures = means(simulate(plan, rules, history_of(plan.schedule, day), runs=2, **options))
    return pytest.approx(list(figures.values())[:6])


@pytest.mark.parametrize(
    ("day", "options", "expected"),
    [
        ({}, {}, [0, 0, 0, 0, 100, 100]),
        ({"a": 14, "c": 15}, {}, [0, 0, 0, 0, 75, 100]),
        ({"a": 90}, {"holds": "crews"}, [0, 0, 0, 60 + 40, 25, 50]),
        ({"a": 90}, {}, [0, 0, 0, 60 + 60, 25, 25]),
        ({"x": 50}, {"holds": "crews"}, [0, 0, 0, 0, 75, 100]),
        ({"a": 60, "x": 50, "b": 5}, {}, [0, 0, 0, 40 + 45, 0, 75]),
        ({"a": 90}, {"recovery": "reserves"}, [0, 0, 0, 120, 25, 25]),
        ({"a": 91}, {"recovery": "reserves"}, [0, 0, 1, 0, 75, 75]),
        ({"a": 91, "x": 11}, {"recovery": "reserves"}, [0, 0, 0, 122, 25, 25]),
        ({"a": 91, "x": 11}, {"recovery": "reserves", "reserve_after": 30}, [0, 0, 1, 2, 75, 75]),
        ({"a": 210}, {}, [0, 0, 0, 360, 25, 25]),
        ({"a": 211}, {}, [1, 0, 0, 180, 50, 50]),
        ({"a": 260}, {"cancel_after": None}, [0, 0, 0, 460, 25, 25]),
        ({"a": 261}, {"cancel_after": None}, [0, 1, 0, 462, 25, 25]),
        ({"x": "cancelled"}, {}, [1, 0, 0, 0, 75, 75]),
    ],
)
def test_one_day_by_hand(day, options, expected):
    assert expected == one_day(day, **options)


def test_a_late_release_pushes_back_the_next_duty():
    plan = plan_of(schedule_of(("a", "AB", 600, 1000), ("b", "BA", 1660, 1700)), "a | b")
    rules = RULES.replace(brief=20, debrief=10, max_duty_in_24h=550)  # duties of 430 and 70, a rest of 630
    assert one_day({"a": 30}, plan, rules) == [0, 0, 0, 0, 50, 100]
    assert one_day({"a": 50}, plan, rules) == [0, 0, 0, 20, 0, 100]
    assert one_day({"a": 51}, plan, rules) == [0, 1, 0, 21, 0, 100]
    assert one_day({"a": 100}, plan, rules, recovery="reserves") == [0, 0, 1, 0, 50, 50]
    covering = rules.replace(min_rest=100, rest_covers_duty=True, max_duty_in_24h=1440)
    assert one_day({"a": 110}, plan, covering) == [0, 0, 0, 20, 0, 50]


def test_a_flight_waits_for_a_riding_crew_and_is_counted_once():
    schedule = schedule_of(("a", "AB", 600, 660), ("b", "AB", 610, 670, "U"), ("c", "BA", 700, 760))
    assert one_day({"a": 40, "b": 50}, plan_of(schedule, "a c", "b ~c")).expected[3] == 30


def test_a_repeating_schedule_takes_delay_from_the_period_before():
    legs = ("back", "BA", 10, 70), ("other", "CD", 700, 760, "U"), ("out", "AB", 1350, 1410)
    plan = plan_of(schedule_of(*legs, period=1440), "out back+1")
    assert one_day({"out": 50}, plan, holds="crews").expected[3] == 20
    assert one_day({"out": 50}, Plan(plan.schedule, ())).expected[3] == 40


@pytest.mark.parametrize("features", [("pay",), ("turns",), ("daily",), ("weekly",)])
def test_replaying_the_past_with_crews_alone_gives_the_optimisers_objective(features):
    schedule, rules, _, _, _, truth = problem(0, *features)
    apart, taken = [], set()
    for column in sorted(truth.columns, key=lambda column: -column.delay):
        if not column.covers & taken and len(column.covers) == sum(map(len, column.duties)):
            apart.append(column)
            taken |= column.covers
    rng = np.random.default_rng(0)
    past = history_of(
        schedule, *(dict(zip(schedule.ids, rng.integers(50, size=99), strict=False)) for _ in range(7))
    )
    plan, rules = truth.plan(apart), rules.replace(min_rest=0)  # so that no rest is cut
    objective = evaluate(plan, rules, daily_delays(schedule, past)).expected_delay
    replay = simulate(plan, rules, past, holds="crews", runs=30, cancel_after=None)
    assert means(replay)["propagated_delay"] == pytest.approx(objective)
    assert objective > 5


def replayed_and_real(history, days, aircraft_turn=30):
    """The propagated delay and 15-minute punctuality of these days: by aircraft alone, and as recorded."""
    replayed, real = [], []
    for day in days:
        today = replace(history, flights=history.flights[history.flights["date"] == day])
        flown = split_delays(today, aircraft_turn)
        schedule = replace(history, flights=flown).schedule(day, day)
        rules = Rules(bases=schedule.airports[:1], aircraft_turn=aircraft_turn)
        figures = means(simulate(Plan(schedule, ()), rules, today, runs=1, cancel_after=None))
        replayed.append((figures["propagated_delay"], figures["on_time_15"]))
        real.append((flown["propagated"].sum(), 100 * (flown["total"] < 15).mean()))
    return np.mean(replayed, axis=0), np.mean(real, axis=0)


def test_aircraft_alone_come_close_to_a_synthetic_day():
    history = demo_airline(days=5)
    replayed, real = replayed_and_real(history, history.flights["date"].unique())
    assert replayed == pytest.approx(real, rel=0.05)


# These aircraft often turn in under 30 minutes, so the default turn overstates what they pass on.
@pytest.mark.parametrize(("aircraft_turn", "tolerance"), [(25, 0.08), (30, 0.2)])
def test_aircraft_alone_come_close_to_real_days(shared, aircraft_turn, tolerance):
    files = sorted(shared("data/hawaiian").glob("*4.csv"))
    history = read_history(files, airports=["HNL", "OGG", "KOA", "LIH", "ITO"])
    replayed, real = replayed_and_real(history, history.flights["date"].unique()[::3], aircraft_turn)
    assert replayed == pytest.approx(real, rel=tolerance)


def test_whole_days_keep_delays_together_and_flight_draws_do_not():
    future = history_of(SHUTTLE, {"a": 50, "b": 10}, {})
    days, flights = (simulate(PLAN, RULES, future, holds="crews", draws=d).runs for d in ("days", "flights"))
    assert days["propagated_delay"].value_counts().to_dict() == {0: 500, 30: 500}
    shares = flights["propagated_delay"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({0: 0.5, 20: 0.25, 30: 0.25}, abs=0.05)


def test_a_missing_day_takes_the_mean_in_a_replay_and_is_never_drawn_for_a_flight():
    future = history_of(SHUTTLE, {"a": 50}, {"a": 30}, {"a": "absent"})
    days, flights = (simulate(PLAN, RULES, future, holds="crews", draws=d) for d in ("days", "flights"))
    assert set(days.runs["propagated_delay"]) == {0, 10, 20}
    assert set(flights.runs["propagated_delay"]) == {0, 20}
    assert "on 8% of leg-days the flight was not flown" in str(days)


def test_each_planned_day_draws_its_own_future_day():
    legs = [
        (f"{leg}{day}", route, 1440 * day + out, 1440 * day + out + 60)
        for day in (0, 1)
        for leg, route, out in (("a", "AB", 1400), ("b", "BA", 1490))
    ]
    schedule = schedule_of(*legs)
    future = history_of(schedule, {"a0": 30, "b0": 5, "a1": 30, "b1": 5}, {})
    runs = simulate(plan_of(schedule, "a0 b0", "a1 b1"), RULES, future, holds="crews").runs
    # The legs after midnight stay with their evening: 10 propagated and 5 of their own make them late.
    assert set(zip(runs["propagated_delay"], runs["on_time_15"], strict=True)) == {
        (0, 100),
        (10, 50),
        (20, 0),
    }


def random_future(rng, days):
    return history_of(SHUTTLE, *({"a": rng.uniform(30, 50), "x": rng.uniform(0, 9)} for _ in range(days)))


@pytest.mark.parametrize("draws", ["days", "flights"])
def test_plans_share_their_draws_and_a_seed_repeats_them(draws):
    future = random_future(np.random.default_rng(0), 20)
    plans = {"one": PLAN, "twin": PLAN, "aircraft": None}
    together = simulate(plans, RULES, future, draws=draws)
    assert not together.difference("one", "twin")[["mean", "low", "high"]].to_numpy().any()
    assert together.share_removed("aircraft", "one", "aircraft") == (1, 1, 1)
    assert together.share_removed("twin", "one", "aircraft") == (0, 0, 0)
    assert means(simulate(PLAN, RULES, future, draws=draws)) == pytest.approx(means(together, "one"))
    assert not together.runs.equals(simulate(plans, RULES, future, draws=draws, seed=1).runs)
    with pytest.raises(InputError, match="did you mean 'twin'"):
        together.difference("one", "twine")


def test_batches_change_nothing(monkeypatch):
    future = random_future(np.random.default_rng(0), 5)
    whole = simulate(PLAN, RULES, future, runs=20)
    monkeypatch.setattr(record, "BATCH", 12)
    assert simulate(PLAN, RULES, future, runs=20).runs.equals(whole.runs)


@pytest.mark.parametrize("draws", ["days", "flights"])
@pytest.mark.slow
def test_intervals_from_few_days_cover_the_true_mean(draws):
    rng = np.random.default_rng(1)
    covered = widths = 0
    for _ in range(40):
        summary = simulate(PLAN, RULES, random_future(rng, 6), holds="crews", draws=draws, runs=600).summary
        low, high = summary.set_index("metric").loc["propagated_delay", ["low", "high"]]
        covered, widths = covered + (low <= 10 <= high), widths + high - low
    assert covered >= 35
    assert widths / 40 == pytest.approx(2 * 2.57 * (20 / 12**0.5) / 6**0.5, rel=0.15)  # Student's t


def test_one_day_gives_no_interval():
    simulation = simulate(PLAN, RULES, history_of(SHUTTLE, {"a": 90}))
    assert simulation.summary[["low", "high"]].isna().all(axis=None)
    assert "1,000 runs on 1 synthetic day " in str(simulation)


@pytest.mark.parametrize(
    ("plans", "options", "message"),
    [
        (PLAN, {"draws": "day"}, "did you mean 'days'"),
        (PLAN, {"recovery": "pushback"}, "did you mean 'push-back'"),
        (PLAN, {"runs": 0}, "runs must be a whole number from 1"),
        (PLAN, {"cancel_after": -1}, "cancel_after must be"),
        (None, {}, "no plan to simulate"),
        (SHUTTLE, {}, "must be a Plan"),
        (plan_of(SHUTTLE, "b a"), {}, "leg a leaves 160 minutes before"),
        ({"one": PLAN, "daily": Plan(SHUTTLE.repeating("daily"), ())}, {}, "share one schedule"),
    ],
)
def test_bad_arguments_are_refused(plans, options, message):
    with pytest.raises(InputError, match=message):
        simulate(plans, RULES, history_of(SHUTTLE, {}), **options)


def test_a_plans_name_stays_text_in_a_notebook():
    page = simulate({"<b>": PLAN}, RULES, history_of(SHUTTLE, {"a": 90}, {"a": 90}))._repr_html_()
    assert "&lt;b&gt;" in page
    assert "120.0 (120.0 to 120.0)" in BeautifulSoup(page, "html.parser").get_text()
