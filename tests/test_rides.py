"""Legs that need no crew and may be ridden."""

import json

import pandas as pd
import pytest
from hand_made import history_of, plan_of, schedule_of
from random_problems import problem

import crewlab
from crewlab import InputError, Rules, Study, check, solve
from crewlab.cli import main

OUT = schedule_of(("a", "AB", 600, 700))
BUS = schedule_of(("bus", "BA", 730, 930, ""), ("unused", "BC", 740, 800, ""))
RULES = Rules(bases=["A"], deadheads=True)
HEADER = "flight,origin,destination,departure,arrival,tail,aircraft_type\n"
JET = "1,HNL,OGG,2023-04-03 08:00,2023-04-03 08:40,N1,717\n"
PROP = "2,OGG,HNL,2023-04-03 09:10,2023-04-03 10:00,N2,AT7\n"


def roles(plan):
    return dict(plan.to_frame()[["leg", "role"]].to_numpy())


@pytest.mark.parametrize(("deadheads", "cost"), [(True, 200), (False, 300)])
def test_a_ride_brings_a_crew_home_and_needs_none(deadheads, cost):
    rules = RULES.replace(deadheads=deadheads)
    assert solve(OUT, rules, progress=False).uncovered["leg"].tolist() == ["a"]
    result = solve(OUT, rules, rides=BUS, progress=False)
    assert (result.cost, len(result.uncovered), result.plan.unflown) == (cost, 0, [])
    assert roles(result.plan) == {"a": "operate", "bus": "deadhead"}
    assert "1 synthetic, 0 uncovered, and 2 rides" in str(result)
    assert any("as if its crew operated it" in note for note in result.notes) != deadheads


def test_no_crew_may_operate_a_ride():
    assert check(plan_of(OUT.with_rides(BUS), "a bus"), RULES)["rule"].tolist() == ["rides"]


def test_a_leg_of_the_schedule_is_no_ride_and_another_keeps_apart_from_its_id():
    rides = schedule_of(("a", "AB", 600, 700), ("b", "BA", 730, 800))
    assert OUT.with_rides(rides).rides == ("b",)
    assert OUT.with_rides(rides).notes == ("rides: left out 1 leg that the schedule has already",)
    assert OUT.with_rides(schedule_of(("a", "BA", 730, 800))).rides == ("a ride",)
    assert OUT.with_rides(rides).with_rides(rides).same_as(OUT.with_rides(rides))


def test_rides_repeat_with_the_schedule():
    early = schedule_of(("bus", "BA", 100, 200, ""))
    daily = OUT.repeating("daily").with_rides(early)
    assert daily.same_as(OUT.with_rides(early).repeating("daily"))
    assert roles(solve(daily, RULES, progress=False).plan) == {"a": "operate", "bus": "deadhead"}
    with pytest.raises(InputError, match="rides: a schedule that repeats every 24 hours"):
        daily.with_rides(schedule_of(("x", "BA", 0, 60), ("y", "BA", 3000, 3060)))


def test_a_ride_has_its_own_delays_or_none_and_counts_only_through_its_crew():
    own = schedule_of(("a", "AB", 600, 700), ("b", "CA", 810, 870, "U"))
    schedule = own.with_rides(schedule_of(("link", "BC", 720, 800, ""), ("taxi", "AB", 610, 650, "")))
    flown = schedule_of(("a", "AB", 600, 700), ("link", "BC", 720, 800), ("b", "CA", 810, 870))
    days = ({"a": 20, "link": 30}, {"a": 20, "link": 30})
    scenarios = crewlab.build_scenarios(schedule, history_of(flown, *days, start=-9))
    assert dict(zip(schedule.ids, scenarios.matrix(schedule)[:, 0], strict=True)) == {
        "a": 20, "taxi": 0, "link": 30, "b": 0,
    }  # fmt: skip
    assert not scenarios.borrowed
    runs = crewlab.simulate(plan_of(schedule, "a ~link b"), RULES, history_of(flown, *days), runs=2).runs
    assert runs[["propagated_delay", "on_time_15", "on_time_60"]].to_numpy().tolist() == [[40, 0, 100]] * 2


def test_rides_stay_out_of_rerouting_the_frontier_and_the_charts(tmp_path):
    schedule, rules, scenarios, *_ = problem(0, "rides", "deadheads")
    own, rides = schedule.without_rides, schedule.rides_alone
    asked = {"rides": rides, "delay_model": "network", "progress": False}
    result = solve(own, rules, scenarios, epsilon=0.1, reroute=True, rounds=1, **asked)
    assert set(result.schedule.rides) == set(schedule.rides)
    assert set(result.schedule.planned_tails).isdisjoint(schedule.rides)
    crewlab.save_result(result, tmp_path)
    assert sorted(pd.read_csv(tmp_path / "rotations.csv")["leg"]) == sorted(own.ids)
    assert crewlab.frontier(own, rules, scenarios, epsilons=[0.1], **asked).cheapest.cost == result.min_cost
    assert crewlab.plots.interactive_gantt(result).save(tmp_path / "gantt.html").stat().st_size


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jet.csv").write_text(HEADER + JET)
    (tmp_path / "all.csv").write_text(HEADER + JET + PROP)
    (tmp_path / "bus.csv").write_text(HEADER + PROP.replace("N2,AT7", ",BUS"))
    (tmp_path / "rules.toml").write_text('bases = ["HNL"]\ndeadheads = true\n')
    return tmp_path


@pytest.mark.parametrize(
    "problem",
    [
        "jet.csv --rides bus.csv",
        "all.csv --fleet 717 --rides all.csv",
        "all.csv --fleet 717 --ride-other-fleets",
    ],
)
def test_the_command_plans_checks_and_locks_with_rides(files, problem):
    assert main(f"solve {problem} --rules rules.toml --out plan --quiet".split()) == 0
    summary = json.loads((files / "plan/summary.json").read_text())
    assert [summary[key] for key in ("legs", "rides", "uncovered")] == [1, 1, []]
    assert pd.read_csv(files / "plan/pairings.csv")["role"].tolist() == ["operate", "deadhead"]
    for command in ("check plan", "check plan --schedule jet.csv", "export plan", "sheet plan"):
        assert main(command.split()) == 0
    (files / "plan/pairings.csv").rename("mine.csv")
    assert main(f"check mine.csv --schedule {problem} --rules rules.toml".split()) == 0
    assert main(f"solve {problem} --rules rules.toml --lock mine.csv --out again --quiet".split()) == 0
    assert crewlab.load_result("again").changes["change"].tolist() == ["locked"]


def test_other_fleets_are_ridden_only_on_request(files):
    study = {"schedule": "all.csv", "rules": "rules.toml"}
    assert Study(**study, fleet="717").schedule.rides == ()
    with pytest.raises(InputError, match="ride_other_fleets needs fleet"):
        Study(**study, ride_other_fleets=True).solve()
    with pytest.raises(InputError, match="takes no rides"):
        Study(**study, rides="bus.csv").backtest_options  # noqa: B018
    with pytest.raises(InputError, match="read it with crewlab.read_rides"):
        solve(OUT, RULES, rides="bus.csv")


def test_an_ssim_file_gives_the_legs_that_others_crew_as_rides(shared):
    path = shared("inputs/all-legs-crewed-by-others.ssim")
    with pytest.raises(InputError, match="crews them"):
        crewlab.read_schedule(path)
    assert len(crewlab.read_rides(path))


@pytest.mark.parametrize("date", ["", "2023-01-09 ", "2023-07-20 "])
def test_repeating_rides_keep_their_local_times_in_any_season(date):
    def leg(route, *times):
        return pd.DataFrame([("1", *route.split(), *times)], columns=HEADER.split(",")[:5])

    july = crewlab.read_schedule(leg("JFK BOS", "2023-07-03 08:00", "2023-07-03 09:00"), repeat="daily")
    both = july.with_rides(crewlab.read_rides(leg("BOS JFK", f"{date}08:45", f"{date}12:00"), repeat="daily"))
    assert (both.local_departures % 1440).tolist() == [480, 525]
    assert (both.local_arrivals % 1440).tolist() == [540, 720]


def test_rides_that_repeat_otherwise_or_have_no_schedule_are_refused():
    for schedule in (OUT, OUT.repeating("weekly")):
        with pytest.raises(InputError, match="the rides repeat, and not as the schedule does"):
            schedule.with_rides(BUS.repeating("daily"))
    with pytest.raises(InputError, match="this one has none"):
        crewlab.Schedule(OUT.legs.iloc[:0]).with_rides(BUS)
