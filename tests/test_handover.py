"""Comparing plans, trip sheets, what another way would cost, the workbook, and local times in files."""

from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from hand_made import history_of, plan_of, schedule_of
from random_problems import problem

import crewlab
from crewlab import (
    InputError,
    Rules,
    Scenarios,
    compare,
    export_workbook,
    read_plan,
    solve,
    trip_sheet,
    what_if,
)
from crewlab.experiments import risk_table
from crewlab.planning.subject import Subject
from crewlab.plots.gantt_data import chart_data
from crewlab.plots.style import risk_scale

ZONES = {"A": "Pacific/Honolulu", "B": "Pacific/Honolulu", "C": "America/Los_Angeles"}
SCHEDULE = schedule_of(
    *(("a", "AB", 960, 1020, "T"), ("b", "BA", 1050, 1110, "T")),  # from 06:00 at A
    *(("c", "AB", 1130, 1190, "U"), ("d", "BA", 1220, 1280, "U")),
    *(("e", "AC", 1500, 1800, "T"), ("f", "CA", 2700, 3000, "T"), ("lost", "BC", 9000, 9300, "U")),
    zones=ZONES,
)
RULES = Rules(
    bases=["A"],
    max_duty_in_24h=600,
    duty_guarantee=200,
    brief=30,
    currency="USD",
    pay_rate=120,
    hotel_rate=180,
)
JOINED, APART = plan_of(SCHEDULE, "a b c d", "e | f"), plan_of(SCHEDULE, "a b", "c d", "e | f")


def test_compare_gives_each_figure_and_the_pairings_that_differ():
    future = history_of(SCHEDULE, *[{"b": 10}, {"b": 30}] * 10)
    found = compare({"joined": JOINED, "apart": APART}, RULES, future, holds="crews")
    table = found.table.set_index("plan")
    assert table[["cost", "money", "crews", "aircraft_changes", "legs_not_flown"]].to_numpy().tolist() == [
        [930, 1860, 2, 1, 1],
        [1090, 2180, 3, 0, 1],
    ]
    # With no slack "c" waits for all of the delay, and "d" has 20 minutes to spare.
    assert table["delay"].tolist() == pytest.approx([25, 0])
    assert table["difference"]["apart"] == pytest.approx(-25)
    assert -35 < table["low"]["apart"] < -25 < table["high"]["apart"] < -15
    assert found.differences[["plan", "pairing", "not_in"]].to_numpy().tolist() == [
        ["joined", "1", "apart"],
        ["apart", "1", "joined"],
        ["apart", "2", "joined"],
    ]
    assert "A–B–A–B–A" in str(found) and "synthetic" in str(found).lower() and "<table" in found._repr_html_()


def test_a_plan_differs_from_itself_by_nothing():
    scenarios = Scenarios(pd.DataFrame({"one": 10.0, "two": 40.0}, index=SCHEDULE.ids))
    found = compare([JOINED, JOINED, APART], RULES, scenarios=scenarios)
    assert found.table.loc[1, ["difference", "low", "high"]].tolist() == [0, 0, 0]
    assert found.table["expected_delay"].iat[0] > found.table["expected_delay"].iat[2]
    assert "No pairing differs" in str(compare([APART, APART], RULES))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compare([JOINED], RULES), "two or more"),
        (lambda: compare([JOINED, APART]), "give rules"),
        (lambda: compare([JOINED, "plan.csv"], RULES), "not a str"),
        (lambda: trip_sheet(JOINED, "7", RULES), "no pairing.*7"),
        (lambda: what_if(JOINED, RULES), "one leg or one pairing"),
        (lambda: what_if(JOINED, RULES, leg="zz"), "no leg 'zz'"),
        (lambda: what_if(JOINED, RULES, leg="lost"), "no pairing of the plan operates"),
        (lambda: what_if(JOINED, RULES.replace(max_legs=3), leg="a"), "needs a legal plan.*max_legs"),
        (lambda: what_if(APART.select([1, 3]), RULES, pairing=1), "needs a whole plan"),
        (lambda: export_workbook(JOINED, "plan.csv", RULES), r"\.xlsx"),
    ],
)
def test_a_bad_request_gets_one_line(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_trip_sheet_has_local_times_pay_and_margins():
    sheet = trip_sheet(JOINED, 2, RULES)
    assert sheet.events.iloc[:, :6].to_numpy().tolist() == [
        ["Mon 02 Jan", "report", "A", "14:30", "", ""],
        ["Mon 02 Jan", "flight e", "A–C", "15:00", "22:00", "5:00"],
        ["Mon 02 Jan", "release", "C", "22:00", "", ""],
        ["Mon 02 Jan", "rest", "C", "22:00", "12:30+1", "14:30"],
        ["Tue 03 Jan", "report", "C", "12:30", "", ""],
        ["Tue 03 Jan", "flight f", "C–A", "13:00", "16:00", "5:00"],
        ["Tue 03 Jan", "release", "A", "16:00", "", ""],
        ["Tue 03 Jan", "rest at home", "A", "16:00", "02:00+1", "10:00"],
    ]
    margins = dict(sheet.margins[["rule", "margin"]].to_numpy())
    assert margins == {
        "max_duty": 150,
        "min_rest": 270,
        "max_rest": 570,
        "max_duties": 1,
        "max_duty_in_24h": 30,
    }
    assert all(words in str(sheet) for words in ("hotel 180 USD", "10:00 for flying", "1,380 USD"))
    turns = trip_sheet(JOINED, 1, RULES).events.query("event == 'turn'")["note"].tolist()
    assert turns == ["0:20 to spare", "0:00 to spare, change of aircraft", "0:20 to spare"]


def test_what_if_prices_the_other_way_or_proves_that_there_is_none():
    for asked in ({"leg": "c"}, {"pairing": 1}):
        other = what_if(JOINED, RULES, **asked)
        assert (other.extra_cost, other.extra_crews, other.proven) == (160, 1, True)
        assert "+320 USD" in str(other) and len(other.differences) == 3
    assert what_if(APART, RULES, pairing=1).extra_cost == -160
    for leg in "ae":
        none = what_if(JOINED, RULES, leg=leg)
        assert (none.plan, none.proven) == (None, True) and "no other way" in str(none)


def test_what_if_changes_nothing_for_another_reason():
    legs = [
        (f"{leg}{day}", route, leaves + 2880 * day, lands + 2880 * day)
        for day in (0, 1)
        for leg, route, leaves, lands in [
            ("a", "AB", 0, 60),
            ("b", "BA", 90, 150),
            ("c", "AB", 180, 240),
            ("d", "BA", 270, 330),
        ]
    ]
    wasteful = plan_of(schedule_of(*legs), "a0 b0 c0 d0", "a1 b1", "c1 d1")
    assert what_if(wasteful, RULES, pairing=1).extra_cost == 160
    assert what_if(wasteful, RULES, pairing=1, change_price=0).extra_cost == 0


@pytest.mark.parametrize("features", ["turns", "deadheads", "daily", "max_credit+soft+deadheads"])
def test_what_if_finds_the_cheapest_plan_without_a_pairing(features):
    schedule, rules, *_, truth = problem(1, *features.split("+"))
    columns = truth.cheapest.columns
    once = next(
        one for one in columns if all(one is other or not one.covers & other.covers for other in columns)
    )
    other = what_if(truth.plan(columns), rules, pairing=columns.index(once) + 1, change_price=0)
    best = truth.optimum(more_rows=[([column is once for column in truth.columns], 0, 0)])
    assert other.proven
    assert other.extra_cost == (best and pytest.approx(best.value - truth.cheapest.value, abs=1e-5))


def rows(sheet):
    header, *lines = sheet.values
    return [dict(zip(header, line, strict=True)) for line in lines]


def test_the_workbook_has_each_sheet_in_local_time_and_reads_back_after_editing(tmp_path):
    scenarios = Scenarios(pd.DataFrame({"one": 10.0, "two": 40.0}, index=SCHEDULE.ids))
    result = solve(SCHEDULE, RULES, scenarios, progress=False)
    path = export_workbook(result, tmp_path / "plan.xlsx")
    assert read_plan(path, SCHEDULE, RULES).to_frame().equals(result.plan.to_frame())
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == [
        "Summary",
        "Pairings",
        "Costs",
        "Costs by base",
        "Risks",
        "Uncovered legs",
        "Staffing",
        "Shape",
    ]
    assert [row["total (USD)"] for row in rows(book["Costs"])] == [480, 1380]
    assert f"{rows(book['Pairings'])[4]['arrival (local)']:%d %H:%M}" == "02 22:00"
    assert f"{rows(book['Costs'])[0]['report (local)']:%H:%M}" == "05:30"
    assert [row["leg"] for row in rows(book["Uncovered legs"])] == ["lost"]

    book["Pairings"]["A4"] = book["Pairings"]["A5"] = "mine"
    book.save(path)
    edited = read_plan(path, SCHEDULE, RULES)
    assert edited.names == ["1", "mine", "2"] and crewlab.evaluate(edited, RULES).cost == 1090
    for _ in range(2):
        export_workbook(result, path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["plan.kept-1.xlsx", "plan.xlsx"]
    assert read_plan(tmp_path / "plan.kept-1.xlsx", SCHEDULE, RULES).names == edited.names


@pytest.mark.parametrize("text", ["=1+1", "007", "1E5", "@home", "'quoted", "'=x", "TRUE", "3/4", "İş"])
def test_users_text_stays_text(text, tmp_path):
    legs = SCHEDULE.legs.assign(leg=SCHEDULE.legs["leg"].replace("a", text), tail=text)
    schedule = replace(SCHEDULE, legs=legs.assign(flight=legs["leg"]))
    plan = crewlab.Plan(schedule, (crewlab.Pairing("A", ((crewlab.Step(text), crewlab.Step("b")),), text),))
    path = export_workbook(plan, tmp_path / "plan.xlsx", RULES)
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for line in sheet for cell in line} <= {"s", "n", "d", "b"}
    assert book["Pairings"]["A2"].data_type == "s"
    assert read_plan(path, schedule, RULES).pairings == plan.pairings


@pytest.mark.parametrize("features", ["daily+deadheads", "weekly", "crossings", "fleets"])
def test_any_plan_reads_back_from_its_workbook(features, tmp_path):
    schedule, rules, *_, truth = problem(0, *features.split("+"))
    plan = truth.plan(truth.cheapest.columns)
    back = read_plan(export_workbook(plan, tmp_path / "plan.xlsx", rules), schedule, rules)
    assert [one.duties for one in back.pairings] == [one.duties for one in plan.pairings]


def test_tables_go_to_excel_in_local_time(tmp_path):
    found = crewlab.evaluate(JOINED, RULES)
    for table, column, first in [
        (JOINED.to_frame(), "departure", "06:00"),
        (JOINED.to_frame().query("leg == 'f'"), "departure", "13:00"),
        (found.pairings, "report", "05:30"),
        (found.connections.sort_values("departure"), "departure", "07:30"),
    ]:
        table.to_excel(tmp_path / "table.xlsx", index=False)
        assert f"{pd.read_excel(tmp_path / 'table.xlsx')[f'{column} (local)'].iat[0]:%H:%M}" == first
    JOINED.to_frame().to_excel(tmp_path / "plan.xlsx", index=False)
    assert read_plan(tmp_path / "plan.xlsx", SCHEDULE, RULES).to_frame().equals(JOINED.to_frame())


def test_compare_judges_each_result_with_its_own_bases_and_says_what_each_leaves_unflown():
    one, two = (solve(SCHEDULE, RULES.replace(bases=bases), progress=False) for bases in (["A"], ["B", "C"]))
    future = history_of(SCHEDULE, *[{"b": 10}, {"b": 30}] * 2)
    found = compare({"at A": one, "at B and C": two}, future=future)
    assert found.table["faults"].tolist() == [0, 0]
    assert found.table["legs_not_flown"].tolist() == [len(one.uncovered), len(two.uncovered)] != [1, 1]
    assert "do not fly the same legs, so their costs and delays are not comparable" in repr(found).replace(
        "\n", " "
    )
    assert compare([one, two], RULES).table["faults"].iloc[1] > 0


def test_a_risk_that_rests_on_two_flights_is_flagged(tmp_path):
    days = [{"c": 60, "a": "absent"}] * 10 + [{"a": 1124}, {"a": 0}]
    scenarios = crewlab.build_scenarios(SCHEDULE, history_of(SCHEDULE, *days, start=-20))
    assert scenarios.thin == ("a",)
    risks = crewlab.evaluate(APART, RULES, scenarios).connections.set_index("from_leg")
    assert risks.index[0] == "a" and risks["thin_history"].to_dict() == {"a": True, "c": False}
    assert (
        crewlab.evaluate(JOINED, RULES, scenarios).connections["thin_history"].all()
    )  # it passes that delay on

    crewlab.save_result(solve(SCHEDULE, RULES, scenarios, progress=False), tmp_path)
    saved = crewlab.load_result(tmp_path)
    assert "thin history" in pd.read_excel(export_workbook(saved, tmp_path / "plan.xlsx"), "Risks")
    assert "That rests on thin history" in str(chart_data({"plan": Subject.of(saved, None)}, risk_scale(10)))
    assert "fewer than 10 times" in risk_table(saved).note
