import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import crewlab
from crewlab.experiments.wording import change
from crewlab.workbench.grid import declared
from crewlab.workbench.outputs import recorded

ROOT = Path(__file__).parents[2]
BY_HAND, *NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
QUICKER = {"08_rule_of_thumb": ("windows = 4", "windows = 1"), "09_analysts_month": ("days = 30", "days = 4")}


@pytest.mark.parametrize("path", [BY_HAND, *NOTEBOOKS], ids=lambda path: path.stem)
def test_a_notebook_is_committed_clean_and_takes_a_study(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"  # which every environment with ipykernel has
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    if path != BY_HAND:
        assert (ROOT / declared(notebook)["study"].default).is_file() and "rules" in declared(notebook)
    if "time_limit" in declared(notebook):  # or a new installation would spend the limit on compiling
        code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
        assert 0 < code.find("compile_solver()") < code.index("solve(")


@pytest.mark.notebook
def test_the_paper_by_hand_takes_one_branch_to_the_answer_of_solve(tmp_path):
    [row] = crewlab.sweep(BY_HAND, {}, out=tmp_path).to_dict("records")
    assert row["error"] == ""
    assert row["root_bound"] < row["by_hand"] == pytest.approx(row["expected_delay"])
    cells = nbformat.read(tmp_path / row["notebook"], 4).cells
    printed = "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", ()))
    assert printed.count("Branch:") == 2


@pytest.mark.notebook
def test_every_notebook_runs_and_the_results_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    for name, (usual, quicker) in QUICKER.items():
        path = tmp_path / "notebooks" / f"{name}.ipynb"
        assert usual in path.read_text(encoding="utf-8")
        path.write_text(path.read_text(encoding="utf-8").replace(usual, quicker), encoding="utf-8")
    (tmp_path / "data").mkdir()
    small = shutil.copy(ROOT / "data/small.toml", tmp_path / "data")
    study = crewlab.Study.load(small)
    robust = study.solve(progress=False)

    out = crewlab.figures(small).parent

    assert out == tmp_path.resolve() / "results" / "small"
    executed = {path.stem: nbformat.read(out / "notebooks" / path.name, 4) for path in NOTEBOOKS}
    for notebook in executed.values():
        assert "Warning" not in json.dumps(
            [o.get("text") for c in notebook.cells for o in c.get("outputs", ())]
        )
        assert recorded(notebook)
    for path in out.glob("tables/*"):
        assert ("synthetic" in path.read_text(encoding="utf-8")) == (path.stem != "table-1"), path.name
    tables = {path.stem: pd.read_csv(path) for path in out.glob("tables/*.csv")}
    optimum = pytest.approx(robust.expected_delay, rel=1e-3)
    network = study.solve(epsilon=0.01, delay_model="network", progress=False)
    quick = recorded(executed["01_quick_start"])
    assert quick["expected_delay"] == pytest.approx(network.expected_delay, rel=0.021)
    chart, sentence = executed["01_quick_start"].cells[-1].outputs
    assert "image/png" in chart.data and "the re-routed and re-timed plan" in sentence.text
    assert set(tables["delay-models"]["Delay model"].dropna()) == {
        "crew",
        "aircraft",
        "network",
        "rule of thumb",
    }
    assert tables["frontier"].set_index("Plan").loc["ε = 1%", "Expected delay (min)"] == optimum
    assert tables["delay-statistics"].set_index("Statistic").loc["Flights", "Past"] == len(study.past)

    table_2 = tables["table-2"].query("Source == 'here'")
    assert table_2["Run"].tolist() == [1, 2, 3, 4, 5]
    assert table_2["Pairings"].iloc[4] == crewlab.count_pairings(study.schedule, study.rules)
    assert table_2["B&P delay (min)"].iloc[4] == optimum
    assert set(table_2["Time limit hit"]) == {"none"}
    assert (table_2["B&P delay (min)"].diff().dropna() <= 0.01).all()  # the pools are nested
    assert table_2["Full delay (min)"].tolist() == pytest.approx(
        table_2["B&P delay (min)"].tolist(), abs=0.01
    )
    assert (table_2["B&C delay (min)"] >= table_2["B&P delay (min)"] - 0.01).all()
    plans = ["cheapest", "ε = 0%", "ε = 1%", "ε = 5%", "rule of thumb, ε = 1%", "paper"]
    assert tables["table-3"]["plan"].unique().tolist() == plans
    assert tables["own-rule"]["Broken rules"].tolist() == [0] * 5
    assert tables["own-rule"]["Aircraft changes"][3] < robust.aircraft_changes
    assert set(tables["own-rule"]["Search"]) == {"optimal"}
    past = tables["worst-days"].query("Days == 'past'").set_index("Plan")
    assert past.loc["least mean", "Mean (min)"] == optimum == past["Mean (min)"].min()
    assert past.loc["least on the worst days"].iloc[2] == pytest.approx(past.iloc[:, 2].min())
    assert tables["worst-days"]["Days"].tolist() == ["past"] * 3 + ["future"] * 3
    assert tables["epsilon-for-the-month"]["Chosen"].sum() == 1

    # Each percentage in the table that reconciles them follows from the figures of a chapter.
    past, future, table_3, *_ = tables["measures"]["The paper's plan"]
    points = tables["frontier"].set_index("Plan").loc[["ε = 1%", "cheapest"]]
    assert (past, future) == (
        change(*points["Expected delay (min)"]),
        change(*points["Delay on the future (min)"]),
    )
    simulated = tables["table-3"].query("metric == 'propagated_delay'").set_index("plan")["mean"]
    assert table_3 == change(simulated["ε = 1%"], simulated["cheapest"])

    report = BeautifulSoup((out / "report.html").read_text(encoding="utf-8"), "html.parser")
    [opening] = report.find_all("section")
    sentences = re.findall(r"\.(?: |$)", " ".join(p.get_text() for p in opening.find_all("p")))
    assert (len(opening.find_all("img")), len(opening.find_all("table")), len(sentences)) == (1, 1, 5)
    assert tables["answer"]["Extra pay (%)"].max() <= 1
    assert tables["answer"].equals(tables["unseen-days"][list(tables["answer"])])
    captions = [table.parent.previous_sibling.get_text() for table in report.find_all("table")[:-2]]
    assert len(set(captions)) == len(captions) > 15
    assert "finds 0 broken rules" in report.get_text()
    assert {"crews_needed", "reserves_needed"} <= set(tables["month-staffing"])


@pytest.mark.notebook
def test_the_quick_starts_rules_reach_its_plan(tmp_path):
    small = ROOT / "data/small.toml"
    grid = {"study": str(small), "rules.max_duty": 400, "epsilon": 0.01}
    [row] = crewlab.sweep(NOTEBOOKS[0], grid, out=tmp_path).to_dict("records")
    shorter = crewlab.Study.load(small).solve(epsilon=None, rules={"max_duty": 400}, progress=False)
    assert row["min_cost"] == pytest.approx(shorter.cost, rel=5e-3)
    assert row["uncovered"] == len(shorter.uncovered)


@pytest.mark.notebook
def test_plain_papermill_works_from_the_notebooks_folder(tmp_path):
    command = [sys.executable, "-m", "papermill", "03_robust_plan.ipynb", tmp_path / "out.ipynb"]
    command += ["-p", "epsilon", "0.02", "-p", "study", "data/small.toml"]
    subprocess.run(command, cwd=ROOT / "notebooks", check=True, capture_output=True)
    row = recorded(nbformat.read(tmp_path / "out.ipynb", 4))
    assert list(row)[:2] == ["status", "stop_reason"]
    assert row["status"] == "optimal"
    assert row["budget"] == pytest.approx(1.02 * row["min_cost"])
