from dataclasses import replace
from pathlib import Path

import pytest

from crewlab import InputError, Study
from crewlab.display import to_csv
from crewlab.workbench.studies import home

SMALL = home() / "data/small.toml"
CASE = Path(__file__).parent / "cases/shuttle-1"


def edited(folder, old, new):
    text = SMALL.read_text()
    assert old in text
    (folder / "mine.toml").write_text(text.replace(old, new))
    return folder / "mine.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epsilons =", "epsilns =", "'epsilns'; did you mean 'epsilons'"),
        ("[window]", "[windw]", "did you mean 'window'"),
        ("end =", "ende =", "'window.ende'; did you mean 'end'"),
        ("days =", "dayz =", "did you mean 'days'"),
        ("bases =", "max_dutty = 400\nbases =", "did you mean 'max_duty'"),
        ("epsilon =", "methd = 'bp'\nepsilon =", "did you mean 'method'"),
        ("epsilon =", "repeat = 'daily'\nepsilon =", "belongs at the top"),
        ("split =", "gap = 0.1\nsplit =", r"belongs under \[solve\]"),
        ("[solve]", "[read]\ntimezon = 'UTC'\n[solve]", "did you mean 'timezone'"),
        ("epsilon = 0.01", "epsilon = '1%'", "solve.epsilon must be a number"),
        ("epsilon = 0.01", "time_limit = nan", "solve.time_limit must be"),
        ("[0, 0.01, 0.05]", "[-1]", "epsilons must be a number from 0"),
        ("split = 2013-02-01", "split = '1/2/2013'", "split: .* YYYY-MM-DD"),
        ("split =", "history = 'a.csv'\nsplit =", "not both"),
    ],
)
def test_a_wrong_key_or_value_is_refused_on_loading(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        Study.load(edited(tmp_path, old, new))


def test_overrides_merge_replace_and_remove():
    study = Study.load(SMALL, rules={"max_legs": 4}, solve={"epsilon": None, "gap": 0.1}, epsilons=[0.3, 0])
    assert (study.rules.bases, study.rules.max_legs) == (("ESB", "SAW"), 4)
    assert (study.options, study.epsilons) == ({"gap": 0.1}, (0, 0.3))
    assert Study.load(SMALL, rules=CASE / "rules.toml").rules.bases == ("IST", "ESB")
    week = Study.load(home() / "data/demo.toml", window={"end": "2013-04-07"}, repeat="weekly").schedule
    assert (len(week), week.period) == (7 * 108, 7 * 1440)


def test_a_split_after_the_first_planned_day_is_refused():
    with pytest.raises(InputError, match="learn from its own future"):
        Study.load(SMALL, split="2013-02-02").scenarios  # noqa: B018


@pytest.mark.parametrize(("split", "days"), [("2013-01-21", 20), (None, 31)])
def test_other_delays_in_the_future_change_no_scenario(split, days):
    study, other = Study.load(SMALL, split=split), Study.load(SMALL, split=split)
    flights = study.history.flights
    later = flights["arrival_delay"].where(flights["date"] < study.split, 500)
    other.history = replace(study.history, flights=flights.assign(arrival_delay=later))
    assert len(study.scenarios) == days
    assert study.scenarios.delays.equals(other.scenarios.delays)
    assert len(study.past) + len(study.future) == len(study.history)


def test_missing_bts_files_are_named_with_the_way_out(tmp_path):
    (tmp_path / "hawaiian.toml").write_bytes((home() / "data/hawaiian.toml").read_bytes())
    study = Study.load(tmp_path / "hawaiian.toml")
    with pytest.raises(InputError, match=r"no history file at .*bts; download .* --history"):
        study.schedule  # noqa: B018


def test_paths_count_from_the_study_and_history_replaces_the_demo(tmp_path):
    folder, small = tmp_path / "run [1]", Study.load(SMALL)
    folder.mkdir()
    flights = small.history.flights
    table = flights[["flight", "origin", "destination", "departure", "arrival", "tail", "cancelled"]].assign(
        **{
            f"actual_{end}": flights[end] + flights[f"{end}_delay"].astype("m8[s]") * 60
            for end in ("departure", "arrival")
        }
    )
    (folder / "a.csv").write_text(to_csv(table.iloc[:900].rename(columns={"tail": "Kuyruk No"})))
    (folder / "b.csv").write_text(to_csv(table.iloc[900:].rename(columns={"tail": "Kuyruk No"})))
    path = edited(
        folder,
        "[demo]\nseed = 0\ndaily_flights = 30\nairports = 6\ndays = 62",
        'history = "*.csv"\n[read]\ncolumns = { tail = "Kuyruk No" }',
    )
    study = Study.load(path)
    assert study.inputs == [path, folder / "a.csv", folder / "b.csv"]
    assert study.scenarios.delays.equals(small.scenarios.delays)
    assert not Study.load(SMALL, history=folder / "a.csv").synthetic
