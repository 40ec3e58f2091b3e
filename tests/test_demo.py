import pandas as pd
import pytest

import crewlab
from crewlab import InputError, Study, delay_statistics, demo_airline
from crewlab.core.history import CAUSES
from crewlab.workbench.studies import home


@pytest.fixture(scope="module")
def study():
    return Study.load(home() / "data/demo.toml")


def test_it_has_the_shape_of_the_papers_airline(study):
    found = delay_statistics(study.history)
    assert (found.airports, found.flights / found.days, study.history.span) == (
        23,
        108,
        "2013-01-01 to 2013-07-30",
    )
    assert found.propagated_share == pytest.approx(0.46, abs=0.015)
    assert delay_statistics(study.past).propagated_share == pytest.approx(0.46, abs=0.02)
    flights = study.history.flights
    assert ((flights["origin"] == "ESB") | (flights["destination"] == "ESB")).all()
    assert (len(study.schedule), len(study.scenarios)) == (376, 90)
    assert study.synthetic and study.schedule.synthetic and "synthetic" in str(found)


def test_its_window_has_millions_of_pairings_and_few_uncovered_legs(study):
    assert 6e6 <= crewlab.count_pairings(study.schedule, study.rules) <= 20e6
    assert len(crewlab.uncovered_legs(study.schedule, study.rules)) <= 12


def test_delays_have_a_heavy_tail_bad_days_and_causes(study):
    flown = crewlab.split_delays(study.history)
    assert flown["total"].quantile(0.999) > 15 * flown["total"].mean()
    daily = flown.groupby("date")["total"].mean()
    assert daily.max() > 3 * daily.median()
    late = flown[flown["total"] >= 15]
    assert (late[list(CAUSES)].sum(axis=1) == late["total"]).all()


@pytest.mark.parametrize(("daily_flights", "airports"), [(8, 3), (30, 6), (108, 23), (82, 40), (600, 40)])
def test_every_size_has_rotations_that_an_aircraft_can_fly(daily_flights, airports):
    flights = demo_airline(3, daily_flights=daily_flights, airports=airports, days=4).flights
    assert len(flights) == 4 * daily_flights
    assert flights["origin"].nunique() == airports
    for _, legs in flights.groupby("tail"):
        assert (legs["origin"].to_numpy()[1:] == legs["destination"].to_numpy()[:-1]).all()
        assert (legs["departure"] - legs["arrival"].shift()).min() >= pd.Timedelta(minutes=30)


def test_the_seed_decides_everything_and_the_days_leave_the_timetable_alone():
    one, again, other = (demo_airline(seed, days=3).flights for seed in (1, 1, 2))
    assert one.equals(again) and not one.equals(other)
    planned = ["flight", "origin", "destination", "departure", "tail"]
    assert demo_airline(1, days=9).flights[planned].head(len(one)).equals(one[planned])


@pytest.mark.parametrize(
    "size", [{"airports": 2}, {"daily_flights": 109}, {"daily_flights": 20}, {"days": 1.5}]
)
def test_an_impossible_size_is_refused(size):
    with pytest.raises(InputError, match=next(iter(size))):
        demo_airline(**size)
