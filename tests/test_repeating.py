"""Local days in several time zones last longer than one period, and still repeat."""

import pytest
from hand_made import schedule_of

import crewlab
from crewlab import InputError, Rules, check, solve

ZONES = {"E": "-04:00", "W": "-07:00"}


@pytest.mark.parametrize(("every", "period"), [("daily", 1440), ("weekly", 10080)])
def test_a_period_of_local_days_repeats(every, period):
    # The first leg leaves at 00:30 in the east, and the last at 23:00 in the west: 90 minutes past one period.
    schedule = schedule_of(
        ("out", "EW", 270, 570),
        ("back", "WE", period + 360, period + 660),
        ("noon", "EX", 960, 1020),
        zones=ZONES,
    )
    repeating = schedule.repeating(every)
    assert repeating.period == period and (repeating.local_departures % 1440).tolist() == [720, 30, 1380]
    assert repeating.days == schedule.days
    rules = Rules(bases=["E"], max_rest=period, max_duty_in_24h=1440)
    result = solve(repeating, rules, progress=False)
    [pairing] = result.plan.pairings
    assert [step.shift for step in pairing.steps] == [0, 1] and check(
        result.plan, rules, excused=["noon"]
    ).empty
    assert crewlab.evaluate(result.plan, rules).pairings["away"].tolist() == [period + 390]


def test_more_local_days_than_a_period_are_refused():
    schedule = schedule_of(("out", "EW", 270, 570), ("back", "WE", 1900, 2200), zones=ZONES)
    with pytest.raises(InputError, match="must hold one period only"):
        schedule.repeating("daily")


@pytest.mark.parametrize(("every", "last"), [("daily", "2023-04-03"), ("weekly", "2023-04-09")])
@pytest.mark.slow
def test_frontiers_local_days_repeat(shared, every, last):
    schedule = crewlab.read_history(shared("data/frontier")).schedule("2023-04-03", last)
    repeating = schedule.repeating(every)
    assert schedule.departures[-1] - schedule.departures[0] >= repeating.period

    def timetable(one):
        return dict(zip(one.ids, one.local_departures % repeating.period, strict=True))

    assert timetable(repeating) == timetable(schedule)


@pytest.mark.parametrize("listed_duties", [0, 10**6])
def test_a_turn_of_nearly_a_day_is_in_no_duty(listed_duties):
    legs = [("a", "AB", 600, 660), ("b", "BA", 620, 680), ("c", "AC", 100, 160), ("d", "CA", 200, 260)]
    rules = crewlab.Rules(bases=["A"], max_turn=1400, max_duties=1)
    tuning = crewlab.Tuning(listed_duties=listed_duties)
    result = crewlab.solve(schedule_of(*legs, period=1440), rules, tuning=tuning, progress=False)
    assert (result.status, sorted(result.uncovered["leg"])) == ("optimal", ["a", "b"])
