"""Aircraft types: reading them, keeping crews to one, and planning one alone."""

from dataclasses import replace
from pathlib import Path

import pytest
from hand_made import plan_of, schedule_of
from sample_files import SCHEDULE, write

import crewlab
from crewlab import InputError, Rules, check, read_schedule, solve

LEGS = schedule_of(("a", "AB", 360, 420), ("b", "BA", 450, 510), ("c", "AB", 540, 600), ("d", "BA", 630, 690))
MIXED = replace(LEGS, legs=LEGS.legs.assign(aircraft_type=["733", "733", "735", "735"]))
RULES = Rules(bases=["A"], duty_guarantee=200)


def test_ssim_gives_types_and_leaves_out_trains_and_buses():
    path = Path(__file__).parent / "inputs/fleets.ssim"
    schedule = read_schedule(path)
    assert schedule.aircraft_types == ["320", "77W", "AT7"]
    assert any("mixes aircraft types" in note for note in schedule.notes)
    alone = read_schedule(path, fleet="at7")
    assert alone.aircraft_types == ["AT7"] and not any("mixes" in note for note in alone.notes)
    with pytest.raises(InputError, match="no leg is of the fleet AT5.*AT7"):
        read_schedule(path, fleet="AT5")


@pytest.mark.parametrize("heading", ["aircraft_type", "Aircraft Type", "A/C Type", "Equipment", "Fleet"])
def test_a_table_gives_types(heading, tmp_path):
    lines = zip(SCHEDULE.splitlines(), [heading, "320", "", "e90"], strict=True)
    path = write(tmp_path, "".join(f"{line},{kind}\n" for line, kind in lines))
    assert read_schedule(path).aircraft_types == ["320", "320", "E90"]  # the second leg has the first's tail
    assert read_schedule(path, fleet=["3*"]).ids == ["L1", "L2"]


def test_a_filter_needs_types(tmp_path):
    with pytest.raises(InputError, match="fleet needs aircraft types"):
        read_schedule(write(tmp_path, SCHEDULE), fleet="320")


def test_crews_stay_within_a_type_or_a_family(tmp_path):
    apart = solve(MIXED, RULES, progress=False)
    assert (len(apart.plan), apart.cost) == (2, 400) and "733, 735" in apart.notes[0]
    assert set(check(plan_of(MIXED, "a b c d"), RULES)["rule"]) == {"families"}
    together = solve(MIXED, RULES.replace(families={"B737": ["73*"]}), progress=False)
    assert (len(together.plan), together.cost, together.notes) == (1, 240, ())
    loaded = crewlab.load_result(crewlab.save_result(together, tmp_path))
    assert loaded.schedule.same_as(MIXED) and loaded.rules == together.rules
    with pytest.raises(InputError, match="families puts 733 in both"):
        solve(MIXED, RULES.replace(families={"one": ["733"], "all": ["7*"]}), progress=False)


def test_a_crew_may_ride_another_type_and_is_counted_with_its_own():
    rules = RULES.replace(deadheads=True)
    assert check(plan_of(MIXED, "a b ~c ~d", "c d"), rules).empty
    later = schedule_of(
        ("a", "AB", 0, 60), ("b", "BA", 90, 150), ("c", "AB", 1800, 1860), ("d", "BA", 1890, 1950)
    )
    mixed = replace(later, legs=later.legs.assign(aircraft_type=MIXED.aircraft_types))
    assert [solve(one, rules, progress=False).crews for one in (later, mixed)] == [1, 2]


def test_the_ssim_sample_keeps_turboprops_and_wide_bodies_apart(shared):
    path = shared("data/ssim/sample.ssim")
    whole = read_schedule(path)
    first = whole.legs["departure"].iat[len(whole) // 2].date()
    schedule = read_schedule(path, start=str(first), end=str(first))
    base = schedule.legs["origin"].mode()[0]
    result = solve(schedule, Rules.preset("easa", bases=[base]), gap=0.01, progress=False)
    flown = result.plan.to_frame().query("role == 'operate'")
    types = flown["leg"].map(dict(zip(schedule.ids, schedule.aircraft_types, strict=True)))
    assert types.nunique() > 1 and types.groupby(flown["pairing"]).nunique().max() == 1
