import json
import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hand_made import schedule_of

from crewlab import InputError, Rules, read_rules
from crewlab.core.constraints import plain
from crewlab.core.presets import PRESETS

OTHER_VALUES = {
    "bases": ["B", "A"],
    "base_limits": {"A": [1, 2]},
    "min_turn_at": {"C": 5},
    "max_fdp": {"03:00": [500, 400]},
    "max_flying_by_report": {"03:00": 300},
    "deadheads": True,
    "duty_rig": 0.1,
    "trip_rig": 0.1,
    "deadhead_credit": 0.1,
    "max_rest": 5000,
    **{key: {"A": 700} for key in ("max_crews", "max_credit", "max_turn_at", "min_rest_at", "max_rest_at")},
    "max_crew_days": {"A": [3, 4]},
    "excess_price": {"max_crews": 5},
    "no_overnight": ["C"],
    "currency": "TRY",
    "hotel_rate_at": {"C": 90.5},
    "families": {"B737": ["733", "735"]},
    "night": ["23:00", "06:00"],
    "min_credit": {"A": 700},
    "domiciles": {"NORTH": ["A", "B"]},
    "day_starts": "02:00",
    "duty_guarantee": [120, 180],
    "monthly_days_off": 10,
    "avoid": [{"name": "sits", "connections": {"minutes": {"above": 180}}, "price": 30}],
}


def test_the_defaults_are_the_papers():
    rules = Rules(bases=["A"])
    assert rules == Rules.preset("paper", bases=["A"]) == read_rules({"bases": ["A"]})
    assert (rules.min_turn("A"), rules.min_turn("B"), rules.max_turn) == (20, 10, 60)
    assert (rules.max_duty, rules.max_duty_in_24h, rules.duty_guarantee, rules.duty_rig) == (
        480,
        480,
        120,
        0.5,
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_every_value_of_a_preset_can_be_overridden(preset):
    given = {"preset": preset, "bases": ["A", "B"], "currency": "EUR", "pay_rate": 1, "max_crews": {"A": 1}}
    given["max_fdp"] = {"00:00": [600]}
    usual = read_rules(given)
    flags = ("rest_covers_duty", "night_to_release", "rest_before_riding", "longer_days")
    others = OTHER_VALUES | {key: not getattr(usual, key) for key in flags}
    others |= {"regulation": "faa117" if preset == "easa" else "easa", "max_fdp_unacclimatised": [600, 0]}
    others |= {"acclimatised_after": {"00:00": 600}}
    others |= {"fleets": {"jet": ["N1*"]}, "night_stops": ["N1"]}
    others |= {"slot_airports": ["B"], "fixed_flights": ["7"], "curfews": {"B": ["22:00", "07:00"]}}
    for key in {field.name for field in fields(Rules)} - {"duty_rule", "pairing_rule", "constraints"}:
        value, needed = others.get(key, 37), {"deadheads": True} if key == "deadhead_fee" else {}
        changed = vars(read_rules(given | needed | {key: value}))
        assert plain(changed[key]) == value
        assert {name for name in changed if changed[name] != getattr(usual, name)} == {key, *needed}


@pytest.mark.parametrize("preset", PRESETS)
def test_rules_survive_json_pickle_and_their_repr(preset):
    rules = Rules.preset(preset, bases=["A"], max_away=None, base_limits={"A": (0, np.int64(3))}, brief=30.0)
    assert Rules.from_dict(json.loads(json.dumps(rules.to_dict()))) == rules
    assert pickle.loads(pickle.dumps(rules)) == eval(repr(rules)) == rules
    assert len(repr(rules)) < 100


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"max_dutty": 1}, "unknown rule 'max_dutty'; did you mean 'max_duty'"),
        ({"MIN_REST": 1}, "did you mean 'min_rest'"),
        ({"prest": "easa"}, "did you mean 'preset'"),
        ({"name": "x"}, "unknown rule 'name'"),
        ({"preset": "faa"}, "did you mean 'faa117'"),
        ({"preset": 3}, "choose from paper, faa117, easa"),
        ({"bases": "HNL"}, "bases must be a list"),
        ({"bases": []}, "bases must be a list"),
        ({"bases": [1]}, "bases must be an airport's code"),
        ({"max_duty": "8h"}, "max_duty must be a whole number, not '8h'"),
        ({"max_duty": 7.5}, "max_duty must be a whole number"),
        ({"max_duty": True}, "max_duty must be a whole number"),
        ({"max_duty": 10**400}, "max_duty must be a whole number"),
        ({"max_duties": 0}, "from 1 to"),
        ({"brief": -1}, "from 0 to"),
        ({"hotel_cost": float("nan")}, "hotel_cost must be a number"),
        ({"hotel_cost": 1e7}, "to 1,000,000"),
        ({"duty_rig": 50}, "duty_rig must be a number from 0 to 1, not 50"),
        ({"deadheads": "no"}, "true or false"),
        ({"min_rest": 1441}, r"min_rest \(1441\) is above max_rest \(1440\)"),
        ({"min_turn_at": {"OGG": 61}}, r"min_turn_at\[OGG\] \(61\) is above max_turn"),
        ({"base_limits": {"HLN": [0, 1]}}, "not a base; did you mean 'HNL'"),
        ({"base_limits": {"HNL": [2, 1]}}, "low at most high"),
        ({"base_limits": {"HNL": 2}}, r"a list such as \[low, high\]"),
        ({"base_limits": {"max_duty": 400}}, r"move it above the \[base_limits\] line"),
        ({"max_fdp": {"24:00": [1]}}, "00:00"),
        ({"max_fdp": {"5:00": [1], "05:00": [1]}}, "has 05:00 twice"),
        ({"max_fdp": {"05:00": [600, 601]}}, "must not rise"),
        ({"max_fdp": 600}, "must be a table"),
        ({"min_free_in_168h": 10081}, "to 10,080"),
        ({"duty_rule": "mine"}, "Python function"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(values, message):
    with pytest.raises(InputError, match=message):
        read_rules({"bases": ["HNL"]} | values)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1254"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    text = '# İş kuralları\r\npreset = "FAA117"\r\nbases = [" ltfm"]\r\nmax_away = "none"\r\nmax_fdp = {}\r\n'
    (tmp_path / "rules.toml").write_bytes(text.encode(encoding))
    expected = Rules.preset("faa117", bases=["IST"], max_away=None, max_fdp={})
    assert read_rules(tmp_path / "rules.toml") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"", "need their crew bases"),
        (b'bases = ["A"]\nbrief = \n', "not valid TOML.*line 2"),
        ('bases = ["İST"]'.encode("cp1254"), "save the file as UTF-8"),
        (b"#" * 2**21, "too large"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "rules.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"rules.toml: .*{message}"):
        read_rules(tmp_path / "rules.toml")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bases": ["A", "Z"]}, "bases names Z, which no flight touches; choose from A, B"),
        ({"min_turn_at": {"Z": 5}}, "min_turn_at names Z"),
        ({"aircraft_change_turn": 5}, "no tails"),
        ({"bases": ["B"], "max_fdp": {"00:00": [60]}}, "base B, whose zone is unknown"),
        ({"bases": ["B"], "max_flying_by_report": {"00:00": 60}}, "base B, whose zone is unknown"),
    ],
)
def test_rules_must_suit_the_schedule(values, message):
    schedule, rules = schedule_of(("a", "AB", 0, 60, "")), Rules.preset("easa", bases=["A"], max_fdp={})
    rules.check_against(schedule)
    with pytest.raises(InputError, match=message):
        rules.replace(**values).check_against(schedule)


def test_non_breaking_spaces_are_spaces(tmp_path):
    (tmp_path / "rules.toml").write_text('bases\xa0=\xa0["A"]\nbrief =\xa030', encoding="utf-8")
    assert read_rules(tmp_path / "rules.toml") == Rules(bases=["A"], brief=30)


DUTIES = pd.DataFrame({"first_leg": ["a", "b"], "legs": [1, 2]})


def test_an_own_rule_returns_costs_or_booleans():
    assert Rules(bases=["A"], duty_rule=lambda d: 5 * d["legs"]).duty_costs(DUTIES).tolist() == [5, 10]
    assert Rules(bases=["A"], duty_rule=lambda d: d["legs"] > 1).duty_costs(DUTIES).tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("answer", "message"),
    [(None, "one number"), ([1], "one number"), (["x", "y"], "one number"), ([0, -1], "-1.0 .* with b")]
    + [([np.nan, 0], "nan .* with a")],
)
def test_an_own_rule_with_a_bad_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        Rules(bases=["A"], duty_rule=lambda duties: answer).duty_costs(DUTIES)


def test_a_saved_own_rule_is_never_dropped_unnoticed():
    def no_long_days(duties):
        return duties["legs"] > 1

    loaded = Rules.from_dict(Rules(bases=["A"], duty_rule=no_long_days).to_dict())
    assert loaded.to_dict()["duty_rule"] == "no_long_days"
    with pytest.raises(InputError, match="only the name of the duty_rule 'no_long_days'"):
        loaded.duty_costs(DUTIES)
    assert loaded.replace(duty_rule=no_long_days).duty_costs(DUTIES).tolist() == [0, np.inf]
