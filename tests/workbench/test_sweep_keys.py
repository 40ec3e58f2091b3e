"""A sweep over the keys of a study."""

import datetime
import shutil
from pathlib import Path

import pandas as pd
import pytest
from notebook_files import write_notebook

from crewlab import InputError, Study, sweep
from crewlab.cli import main

TESTS = Path(__file__).parents[1]
SMALL = TESTS.parent / "data/small.toml"
PARAMETERS = f"study = {str(SMALL)!r}\nepsilon = 0.01"


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_notebook(tmp_path / "books/book.ipynb", PARAMETERS, "record(given=study)")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"windw.start": "2013-02-01"}, "no parameter 'windw'; did you mean 'window'"),
        ({"window.strat": "2013-02-01"}, "unknown key 'window.strat'; did you mean 'start'"),
        ({"window.start": ["2013-02-01", "soon"]}, "window.start: 'soon' is not a date"),
        ({"window.end": "2013-01-30"}, r"start \(2013-02-01\) is after the window's end \(2013-01-30\)"),
        ({"window.start": "2013-01-20"}, r"split \(2013-02-01\) is after the window's start"),
        ({"demo.seed": ["0", "-1"]}, "demo.seed must be a whole number from 0"),
        ({"recipe": "poled"}, "did you mean 'pooled'"),
        ({"recipe": [len]}, "cannot pass"),
        ({"rules.max_trun": 60}, "did you mean 'max_turn'"),
        ({"split.day": 1}, "split: .* is not a date"),
        ({"solve.epsilon": 0.05}, "overrides the study's solve.epsilon, so vary epsilon"),
        ({"history": "nowhere.csv"}, "no history file at nowhere.csv"),
        ({"scenarios": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_anything_runs(book, grid, message):
    with pytest.raises(InputError, match=message):
        sweep(book, grid, out="out")
    assert not Path("out/points").exists()


def test_a_notebook_without_a_study_has_no_keys(book):
    with pytest.raises(InputError, match="no parameter 'demo'"):
        sweep(write_notebook(book, "seed = 0", ""), {"demo.seed": 1})


@pytest.mark.notebook
def test_the_studys_paths_count_from_its_folder_and_the_grids_from_the_callers(book):
    shutil.copytree(TESTS / "cases/shuttle-1", "data/case")
    shutil.copy("data/case/scenarios.csv", "other.csv")
    Path("data/mine.toml").write_text("schedule = 'case/schedule.csv'\nrules = 'case/rules.toml'\n")
    grid = {"study": "data/mine.toml", "scenarios": "other.csv", "rules.max_legs": [None], "solve.gap": 0.5}
    [row] = sweep(book, grid | {"split": datetime.date(2001, 2, 3)}, out="out").to_dict("records")
    study = Study.load(row["given"])
    assert study.inputs[1:] == [Path("data/case/schedule.csv").resolve(), Path("other.csv").resolve()]
    assert study.rules == Study.load("data/mine.toml").rules.replace(max_legs=None)
    assert (study.name, study.options, row["split"]) == ("mine", {"gap": 0.5}, "2001-02-03")


@pytest.mark.notebook
def test_a_start_past_the_studys_window_moves_every_window(book):
    table = sweep(book, {"window.start": ["2013-02-02", "2013-02-08"]}, out="out")
    ends = [str(Study.load(copy).settings["window"]["end"]) for copy in table["given"]]
    assert ends == ["2013-02-03", "2013-02-09"]


@pytest.mark.notebook
def test_the_command_varies_the_study_of_a_released_notebook(book):
    released = TESTS / "released/d03899f/notebooks/03_robust_plan.ipynb"
    grid = ["-p", "window.start", "2013-02-02", "-p", "demo.seed", "1", "2"]
    assert main(["sweep", str(released), "-p", "study", str(SMALL), *grid]) == 0
    table = pd.read_csv("results/sweep/sweep.csv")
    studies = [Study.load(SMALL, window={"start": "2013-02-02"}, demo={"seed": seed}) for seed in (1, 2)]
    assert table["demo.seed"].tolist() == [1, 2]
    assert table["min_cost"].tolist() == [study.solve(progress=False).min_cost for study in studies]
    assert table["min_cost"].nunique() == 2
