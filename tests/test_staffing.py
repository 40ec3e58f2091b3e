"""The staffing estimate and a plan's shape, worked by hand."""

import json

import openpyxl
import pytest
from hand_made import plan_of, schedule_of

import crewlab
from crewlab import Rules, evaluate

DAY = 1440
# On each of three days, a turn with a long sit. Then a red-eye with a leg after it, a long layover and a ride home.
TURNS = [
    leg
    for day in range(3)
    for leg in (
        (f"a{day}", "AB", day * DAY + 480, day * DAY + 600),
        (f"b{day}", "BA", day * DAY + 800, day * DAY + 920),
    )
]
TRIP = [("red", "AB", 1380, 1680), ("on", "BC", 1720, 1780), ("home", "CA", 3400, 3520)]
RULES = Rules(bases=["A"], deadheads=True, max_turn=240, max_duty_in_24h=1440, max_rest=2000)


@pytest.fixture
def plan():
    schedule = schedule_of(*TURNS, *TRIP)
    schedule.legs["flight"] = schedule.legs["leg"].str.rstrip("012")
    return plan_of(schedule, "a0 b0", "a1 b1", "a2 b2", "red on | ~home")


@pytest.mark.parametrize(
    ("stated", "crews"),
    [
        ({}, [3, 4, 4]),  # 19 hours in 3 days are 193 in a month, and 6 duty days are 61
        ({"monthly_hours": 20}, [10, 4, 10]),
        ({"monthly_hours": 200, "monthly_days_off": 0}, [1, 2, 2]),
    ],
)
def test_the_crews_needed_are_the_most_that_hours_days_off_or_the_peak_ask_for(plan, stated, crews):
    staffing = evaluate(plan, RULES.replace(**stated)).staffing
    assert staffing.to_numpy().tolist() == [["A", "", 18, 19, 6, 2, *crews]]


def test_each_fleet_has_its_own_row():
    schedule = schedule_of(*TURNS[:4])
    schedule = crewlab.Schedule(schedule.legs.assign(aircraft_type=["320", "320", "AT7", "AT7"]))
    staffing = evaluate(plan_of(schedule, "a0 b0", "a1 b1"), RULES).staffing
    assert staffing[["fleet", "block_hours", "peak_crews"]].to_numpy().tolist() == [
        ["320", 4, 1],
        ["AT7", 4, 1],
    ]


def test_the_shape_of_a_plan(plan):
    assert evaluate(plan, RULES).shape.to_dict() == pytest.approx(
        {
            **{
                "1-day trips": 3,
                "2-day trips": 0,
                "3-day trips": 1,
                "4-day trips": 0,
                "trips of 5 days or more": 0,
            },
            "hours away": (3 * 440 + 2140) / 60,
            **{"duties": 5, "one-leg duties": 1, "legs a duty": 1.8, "block hours a duty": 3.6},
            **{
                "pay over block (%)": 100 * (3 * 240 + 2140 / 4 - 1080) / 1080,
                "deadheads": 1,
                "deadhead hours": 2,
            },
            **{"mean sit (min)": 160, "sits over 3 hours": 3, "red-eyes with a leg after": 1},
            **{"layovers": 1, "mean layover (hours)": 27, "layovers over 24 hours": 1},
            **{"different trips": 2, "trips that repeat": 3},
        }
    )


def test_both_reach_the_summary_the_comparison_and_the_workbook(plan, tmp_path):
    result = crewlab.solve(plan.schedule, RULES.replace(monthly_hours=70), progress=False)
    for shown in (str(result), result._repr_html_()):
        assert "crews needed" in shown and "an estimate" in shown and "70 hours" in shown
    summary = json.loads((crewlab.save_result(result, tmp_path) / "summary.json").read_text())
    assert summary["staffing"] == result.staffing.to_dict("records")

    found = crewlab.compare({"ours": result, "theirs": plan, "none": plan_of(plan.schedule)})
    assert found.shape.loc["deadheads", ["theirs", "none"]].tolist() == [1, 0]
    assert found.staffing["plan"].tolist() == ["ours", "theirs"]
    assert all(words in str(found) for words in ("sits over 3 hours", "crews needed", "an estimate"))

    book = openpyxl.load_workbook(crewlab.export_workbook(plan, tmp_path / "plan.xlsx", RULES))
    assert dict(book["Shape"].values)["trips that repeat"] == 3
    assert dict(zip(*book["Staffing"].values, strict=True))["crews needed"] == 4
    assert any("an estimate" in text for _, text in book["Summary"].values)
