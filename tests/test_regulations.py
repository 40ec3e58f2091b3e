"""Each cell of the regulation tables, at both ends of its band, for the checker and for the search."""

import pytest
from hand_made import plan_of, schedule_of

from crewlab import Rules, check, count_pairings

FAA_FDP = """
    0000 0359 9 9 9 9 9 9 9
    0400 0459 10 10 10 10 9 9 9
    0500 0559 12 12 12 12 11.5 11 10.5
    0600 0659 13 13 12 12 11.5 11 10.5
    0700 1159 14 14 13 13 12.5 12 11.5
    1200 1259 13 13 13 13 12.5 12 11.5
    1300 1659 12 12 12 12 11.5 11 10.5
    1700 2159 12 12 11 11 10 9 9
    2200 2259 11 11 10 10 9 9 9
    2300 2359 10 10 10 9 9 9 9"""
EASA_FDP = """
    0600 1329 1300; 1330 1359 1245; 1400 1429 1230; 1430 1459 1215; 1500 1529 1200; 1530 1559 1145;
    1600 1629 1130; 1630 1659 1115; 1700 2359 1100; 0000 0459 1100; 0500 0514 1200; 0515 0529 1215;
    0530 0544 1230; 0545 0559 1245"""


def minutes(hhmm):
    return 60 * int(hhmm[:2]) + int(hhmm[2:])


FAA_CELLS = [
    (minutes(edge), legs, round(60 * float(hours)))
    for first, last, *row in map(str.split, FAA_FDP.strip().splitlines())
    for edge in (first, last)
    for legs, hours in enumerate([*row, row[-1]], 1)
]
EASA_CELLS = [
    (minutes(edge), legs, max(minutes(limit) - 30 * cuts, 540))
    for first, last, limit in map(str.split, EASA_FDP.split(";"))
    for edge in (first, last)
    for legs, cuts in enumerate([0, *range(9)], 1)
]
FLYING_CELLS = [(0, 1, 480), (299, 1, 480), (300, 1, 540), (1199, 1, 540), (1200, 1, 480), (1439, 1, 480)]


def one_pairing_for_each(cells, brief, over):
    """A duty that lasts `over` minutes past its limit, a rest and a flight home; days apart from the next."""
    legs, pairings = [], []
    for number, (clock, count, limit) in enumerate(cells):
        report = 7200 * number + clock + 600  # the base is ten hours behind UTC
        departures = [report + brief + 50 * place for place in range(count)]
        arrivals = [departure + 25 for departure in departures[:-1]] + [report + limit + over]
        ids = [f"{number}.{place}" for place in range(count + 1)]
        stops = "ABCDEFGHIJKL"[: count + 1]
        legs += [(ids[i], stops[i : i + 2], departures[i], arrivals[i]) for i in range(count)]
        legs.append((ids[-1], stops[-1] + "A", arrivals[-1] + 1200, arrivals[-1] + 1230))
        pairings.append(f"{' '.join(ids[:-1])} | {ids[-1]}")
    return plan_of(schedule_of(*legs, zones={"A": "Pacific/Honolulu", "B": "Asia/Tokyo"}), *pairings)


@pytest.mark.parametrize(
    ("rules", "rule", "cells"),
    [
        (Rules.preset("faa117", bases=["A"], max_flying_by_report={}), "max_fdp", FAA_CELLS),
        (Rules.preset("faa117", bases=["A"], brief=0), "max_flying_by_report", FLYING_CELLS),
        (Rules.preset("easa", bases=["A"]), "max_fdp", EASA_CELLS),
    ],
    ids=["faa fdp", "faa flying", "easa fdp"],
)
def test_each_cell_allows_its_limit_and_not_a_minute_more(rules, rule, cells):
    at_limit, over = (one_pairing_for_each(cells, rules.brief, over) for over in (0, 1))
    assert check(at_limit, rules).empty
    faults = check(over, rules)[["rule", "value", "limit"]].to_numpy().tolist()
    assert faults == [[rule, limit + 1, limit] for _, _, limit in cells]
    assert count_pairings(at_limit.schedule, rules) == len(cells)
    assert count_pairings(over.schedule, rules) == 0


def test_the_presets_hold_the_other_limits():
    faa, easa = (Rules.preset(name, bases=["A"]) for name in ("faa117", "easa"))
    assert (faa.min_rest, faa.max_fdp_in_168h, faa.min_free_in_168h) == (600, 3600, 1800)
    assert (easa.min_rest, easa.rest_covers_duty, easa.max_legs) == (600, True, 10)
