"""The converter of American's bid packages. The package here is invented, and its case is worked by hand."""

import csv
import tomllib
from datetime import date

import pytest

from benchmarks.american.case import main, write_case
from benchmarks.american.packages import PackageError, read_sequences

FIRST_DAY = date(2031, 3, 3)  # a Monday; the clocks go forward on Sunday the 9th
DIVIDER = "−" * 107

# A change of aircraft, a leg over midnight, a layover of more than a day, and a ride home.
TRIP = """\
                RPT 1700/1700
1  1/1 11   10  ORD 1800/1800  D STL 1900/1900   1.00          1.00
1  1/1 11   11  STL 2000/2000    MCI 2100/2100   1.00          1.30X
1  1/2 11   12  MCI 2230/2230    ATL 0130/0030   2.00
                                 RLS 0145/0045   4.00   0.00   4.00   7.45        7.30
                ATL INVENTED INN                            5550100        31.45
                    TAXI 24
               +ATL SECOND INVENTED INN                     5550101
                RPT 0930/0830
2  3/3 22  900D ATL 1000/0900    ORD 1100/1100    AA    2.00
                                 RLS 1115/1115   0.00   2.00   2.00   2.45        0.00
TTL                                              4.00  11.45  15.45        42.15"""

# A day trip from a satellite base.
TURN = """\
                RPT 0700/0700
1  1/1 11   20  MDW 0800/0800  B MSP 0930/0930   1.30          1.00
1  1/1 11   21  MSP 1030/1030    MDW 1200/1200   1.30
                                 RLS 1215/1215   3.00   0.00   3.00   5.15        5.00
TTL                                              3.00   2.15   5.15         5.15"""


def sequence(number, body, days, seats="CA FO", operations=None):
    """Days are of March."""
    cells = [f"{day:2}" if day in days else "−−" for day in range(FIRST_DAY.day, 32)]
    heading = f"SEQ {number}   {operations or len(days)} OPS   POSN {seats}"
    lines = [f"{heading:87}MO TU WE TH FR SA SU"]
    for week, line in enumerate(body.splitlines()):
        row = " ".join(cells[7 * week : 7 * week + 7])
        lines.append(f"{line:87}{row}".rstrip())
    return "\n".join([*lines, DIVIDER])


def page(status, *sequences):
    columns = "\fDP D/A EQ FLT#  STA DLCL/DHBT"
    footer = f"COCKPIT  ISSUED 07FEB2031  EFF 03MAR2031           {status}  DOM          PAGE     1"
    return "\n".join([columns, DIVIDER, status, "", *sequences, "", footer, ""])


PACKAGE = "".join(
    [
        "Notices\n\n12\n",
        page("ORD 737", sequence(101, TRIP, [4])),
        page("ORD MDW 737", sequence(102, TURN, [8, 9, 31])),
        page("ORD 320", sequence(201, TURN, [3])),
        page("ORD 787", sequence(301, "a page of another fleet is not read", [3])),
    ]
)


@pytest.fixture
def convert(tmp_path):
    def run(text=PACKAGE, fleet="737", days=None):
        (tmp_path / "ORD.txt").write_text(text, encoding="utf-8")
        write_case(tmp_path, fleet, tmp_path / "case", days)
        return tmp_path / "case"

    return run


def rows(path):
    return path.read_text().splitlines()[1:]


def records(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def rules_of(case):
    return tomllib.loads((case / "rules.toml").read_text())


def test_a_sequence_is_read_with_its_footer_and_calendar(tmp_path):
    path = tmp_path / "ORD.txt"
    path.write_text(PACKAGE, encoding="utf-8")
    trip, turn = read_sequences(path, "737")
    assert (trip.number, trip.fleet, trip.pay) == ("101", "737", 945)
    assert [(duty.report, duty.release) for duty in trip.duties] == [(1020, 1485), (3390, 3555)]
    assert (turn.domicile, turn.base) == ("ORD", "MDW")
    assert turn.start_days == (date(2031, 3, 8), date(2031, 3, 9), date(2031, 3, 31))


def test_legs_are_in_utc_and_share_a_tail_until_a_change(convert):
    case = convert(days=7)
    assert rows(case / "schedule.csv") == [
        "10-ORD-0305,10,ORD,STL,2031-03-05T00:00Z,2031-03-05T01:00Z,R1",
        "11-STL-0305,11,STL,MCI,2031-03-05T02:00Z,2031-03-05T03:00Z,R1",
        "12-MCI-0305,12,MCI,ATL,2031-03-05T04:30Z,2031-03-05T06:30Z,R2",
        "20-MDW-0308,20,MDW,MSP,2031-03-08T14:00Z,2031-03-08T15:30Z,R3",
        "21-MSP-0308,21,MSP,MDW,2031-03-08T16:30Z,2031-03-08T18:00Z,R3",
        "20-MDW-0309,20,MDW,MSP,2031-03-09T13:00Z,2031-03-09T14:30Z,R4",
        "21-MSP-0309,21,MSP,MDW,2031-03-09T15:30Z,2031-03-09T17:00Z,R4",
    ]
    assert rows(case / "rides.csv") == ["900-ATL-0306,900,ATL,ORD,2031-03-06T15:00Z,2031-03-06T17:00Z"]


def test_the_published_plan_has_a_pairing_for_each_start_day(convert):
    case = convert()
    assert rows(case / "published-pay.csv") == [
        "101-ORD-02,945",
        "102-MDW-06,315",
        "102-MDW-07,315",
        "102-MDW-29,315",
    ]
    assert rows(case / "published.csv")[2:5] == [
        "101-ORD-02,1,12-MCI-0305,operate",
        "101-ORD-02,2,900-ATL-0306,deadhead",
        "102-MDW-06,1,20-MDW-0308,operate",
    ]


def test_the_rules_have_the_bases_and_credit_of_the_case(convert):
    rules = rules_of(convert())
    assert rules["bases"] == ["MDW", "ORD"]
    assert rules["domiciles"] == {"ORD": ["MDW", "ORD"]}
    # 360 minutes in the trip, its ride included, and 180 in each of three turns.
    assert rules["min_credit"] == {"ORD": 855}
    assert rules["max_credit"] == {"ORD": 945}


@pytest.mark.parametrize(("fleet", "turn", "change"), [("737", 50, 20), ("320", 35, 15)])
def test_each_fleet_has_its_turns(convert, fleet, turn, change):
    rules = rules_of(convert(fleet=fleet))
    assert rules["min_turn_base"] == rules["min_turn_other"] == turn
    assert rules["aircraft_change_turn"] == change


def test_what_is_left_out_is_counted_with_its_reason(convert, capsys):
    carried_in = sequence(2, TURN, [], operations=1).replace("MO TU WE TH FR SA SU", "Replaces prior month")
    package = page(
        "ORD MDW 737",
        sequence(1, TURN, [3]),
        carried_in,
        sequence(3, TURN, [4], seats="FB ONLY"),
        sequence(4, TURN, [4], operations=2),
        sequence(5, TURN, [10]),
        sequence(6, TURN, [3, 5]),
        sequence(7, TURN.replace("0930/0930", "0935/0935"), [3]),
    )
    case = convert(package, days=7)
    assert rows(case / "published-pay.csv") == ["1-MDW-01,315", "6-MDW-03,315"]
    assert capsys.readouterr().out.splitlines()[:-1] == [
        "Left out 1 of the sequences: it started in the month before.",
        "Left out 1 of the sequences: it is not for both a captain and a first officer.",
        "Left out 1 of the sequences: its calendar and its count of operations disagree.",
        "Left out 1 of the sequences: it starts only after day 7.",
        "Left out 1 of the pairings: an earlier pairing operates one of its legs.",
        "Left out 1 of the pairings: an earlier pairing has other times or another destination for one of its legs.",
        "Kept 2 of 7 sequences.",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STL 2000/2000", "STL 2000/2960", "ORD.txt, line 11: cannot read this as a leg"),
        ("101   1 OPS", "101   one OPS", "line 8: cannot read this as the heading"),
        ("SEQ 101", "SQ 101", "line 9: this belongs to no sequence"),
        ("RPT 0930/0830", "", "line 18: no report comes before this leg"),
        ("RLS 1115/1115", "", "line 19: cannot read this as a leg"),
        ("TTL", "", "line 20: cannot read this as the totals"),
        ("31.45", "7.45", "line 20: the duties and rests do not add up"),
        ("−−  4", "−−  5", "line 9: the calendar has 5 in the place of 2031-03-04"),
        ("EFF 03MAR2031", "EFF 33MAR2031", "33MAR2031 is not a date"),
        ("EFF 03MAR2031", "", "cannot read this as a page footer"),
        ("COCKPIT", "", "no page footer follows"),
        (" 737", " 777", r"no sequence of fleet 737 .* \(fleets found: 320, 777, 787\)"),
        ("CA FO", "FO ONLY", "none of the 2 sequences"),
        ("MDW", "QQZ", "sequence 102 starts at QQZ, whose time zone is unknown"),
    ],
)
def test_a_bad_package_is_refused(convert, tmp_path, old, new, message):
    with pytest.raises(PackageError, match=message):
        convert(PACKAGE.replace(old, new))
    assert not (tmp_path / "case").exists()


def test_packages_of_two_months_are_refused(convert):
    other_month = page("ORD 737", sequence(1, TURN, [3])).replace("03MAR", "03APR")
    with pytest.raises(PackageError, match="several bid months"):
        convert(PACKAGE + other_month)


@pytest.mark.parametrize(
    ("fleet", "days", "message"),
    [
        ("737", "7", "error: no bid packages"),
        ("787", "7", "error: no turn times are known for fleet 787: choose 737 or 320"),
        ("737", "0", "error: days must be at least 1"),
    ],
)
def test_the_command_names_the_cause(tmp_path, fleet, days, message):
    with pytest.raises(SystemExit, match=message):
        main([str(tmp_path), fleet, str(tmp_path / "case"), "--days", days])


def test_real_pages_give_their_part_of_the_month(shared, tmp_path):
    month = shared("cases/american-737-month")
    write_case(shared("data/american"), "737", tmp_path)
    sequences = {row["pairing"].split("-")[0] for row in records(tmp_path / "published.csv")}
    assert len(sequences) == 48
    for name in ("published.csv", "published-pay.csv"):
        assert rows(tmp_path / name) == [row for row in rows(month / name) if row.split("-")[0] in sequences]
    # Tails are numbered within a case, and a leg that these pages ride may be operated on another.
    whole_month = set(rows(month / "rides.csv"))
    whole_month.update(row.rpartition(",")[0] for row in rows(month / "schedule.csv"))
    assert set(rows(tmp_path / "rides.csv")) <= whole_month
    assert {row.rpartition(",")[0] for row in rows(tmp_path / "schedule.csv")} <= whole_month
    month_tail = {row["leg"]: row["tail"] for row in records(month / "schedule.csv")}
    matched = {(row["tail"], month_tail[row["leg"]]) for row in records(tmp_path / "schedule.csv")}
    assert len(matched) == len({own for own, _ in matched}) == len({other for _, other in matched})
