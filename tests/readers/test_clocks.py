"""The wrong clock is noticed, and the right one is left in peace."""

import pandas as pd
import pytest
from sample_files import INPUTS, write

from crewlab.core.errors import InputError
from crewlab.io import read_history, read_schedule

SHANGHAI = "Asia/Shanghai"


@pytest.fixture
def read(tmp_path):
    def read(*rows, more="", **options):
        lines = [
            f"flight,date,from,to,std,sta{more}",
            *(f"{n},2023-01-16,{row}" for n, row in enumerate(rows, 1)),
        ]
        return read_schedule(write(tmp_path, "\n".join([*lines, ""])), **options)

    return read


def test_out_and_back_that_differ_by_twice_the_zones(read):
    rows = ["BSB,CGB,09:00,10:40", "CGB,BSB,11:20,13:00"]
    with pytest.raises(InputError, match="BSB to CGB takes 160 minutes and the way back 40.*set timezone"):
        read(*rows)
    right = read(*rows, timezone="America/Sao_Paulo")
    assert (list(right.arrivals - right.departures), right.notes) == ([100, 100], ())
    assert "timezone set to one clock" in read(*rows, timezone="local").notes[0]


def test_a_speed_that_only_one_clock_explains(read):
    with pytest.raises(InputError, match="LAX to JFK in row 2 takes 140 minutes for 3,974 km.*set timezone"):
        read("LAX,JFK,08:00,13:20")


def test_a_block_time_that_only_one_clock_explains(read):
    with pytest.raises(InputError, match="takes 210 minutes against a block time of 150.*set timezone"):
        read("ORD,DEN,08:00,10:30,150", more=",scheduled block")


def test_history_on_one_clock_is_refused_and_not_half_set_aside(tmp_path):
    text = "flight,date,from,to,std,sta,arr delay\n"
    text += "1,2023-01-16,FRA,LHR,08:00,09:30,0\n2,2023-01-16,LHR,FRA,10:10,11:05,0\n"
    with pytest.raises(InputError, match="all times are on one clock"):
        read_history(write(tmp_path, text))


def test_local_times_that_were_called_utc(read):
    schedule = read("FRA,LHR,08:00,08:40", "LHR,FRA,09:30,12:05", timezone="UTC")
    assert "timezone set to 'local'" in schedule.notes[0]


def test_a_jet_stream_and_one_slip_are_no_wrong_clock(read):
    winter = ["CTU,NRT,09:00,14:20", "NRT,CTU,15:30,20:30", "PEK,NRT,09:00,13:25", "NRT,PEK,15:00,18:20"]
    assert read(*winter).notes == ()
    [note] = read(*winter, "LAX,JFK,08:00,13:20").notes
    assert "flights with an impossible speed: 1, as LAX to JFK in row 6" in note


def test_made_up_codes_that_belong_to_real_airports():
    path, day = INPUTS / "made-up-codes.csv", {"start": "2021-08-16", "end": "2021-08-16"}
    note = read_schedule(path, timezone=SHANGHAI).notes[-1]
    assert "NKX (America/Los_Angeles), PGX (Europe/Paris)" in note
    assert "zones = {'*': 'Asia/Shanghai'}" in note
    for clock in ({}, {"timezone": SHANGHAI}):
        schedule = read_schedule(path, zones={"*": SHANGHAI}, **clock, **day)
        assert (schedule.legs["flight"].tolist(), schedule.notes) == (["FZ1", "FZ2", "FZ3", "FZ4"], ())
    zones = read_schedule(path, timezone=SHANGHAI, zones={"*": SHANGHAI, "xgs": "Asia/Urumqi"}).zones
    assert zones == {"NKX": SHANGHAI, "PGX": SHANGHAI, "XGS": "Asia/Urumqi"}


@pytest.mark.parametrize("month", ["frontier/F9_2023-3.csv", "hawaiian/HA_2023-1.csv"])
def test_a_real_airline_under_other_headers(shared, month):
    history = read_history(shared(f"data/{month}"))
    flights = history.flights[history.flights["date"].dt.day == 21]

    def on(zone):
        return flights[["flight", "origin", "destination"]].assign(
            **{
                time: [
                    f"{one.tz_convert(zone or history.zones[airport]):%Y-%m-%d %H:%M}"
                    for one, airport in zip(flights[time], flights[end], strict=True)
                ]
                for time, end in (("departure", "origin"), ("arrival", "destination"))
            }
        )

    local = read_schedule(on(None))
    assert local.notes == ()
    pd.testing.assert_frame_equal(read_schedule(on("UTC"), timezone="UTC").legs, local.legs)
    with pytest.raises(InputError, match="all times are on one clock"):
        read_schedule(on("UTC"))
