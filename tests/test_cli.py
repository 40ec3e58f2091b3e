import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import crewlab
from crewlab import Study
from crewlab.cli import main
from crewlab.display import to_csv
from crewlab.io.schedules import read_legs
from crewlab.search.monitor import Monitor
from crewlab.workbench.studies import home

CASES = Path(__file__).parent / "cases"
SMALL = home() / "data/small.toml"
SUMMARY_KEYS = """format_version status stop_reason method delay_model epsilon legs uncovered min_cost
min_cost_bound budget cost expected_delay bound gap seconds"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert found == status, printed
        return printed

    return run


def case(name):
    folder = CASES / name
    return folder / "schedule.csv", "--rules", folder / "rules.toml", "--scenarios", folder / "scenarios.csv"


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    assert main(["solve", "--study", str(SMALL), "--out", str(folder), "--quiet"]) == 0
    return folder


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The small study as a user's own files."""
    folder, study = tmp_path_factory.mktemp("files"), crewlab.Study.load(SMALL)
    flights = study.history.flights.query("not diverted")
    table = flights[["flight", "origin", "destination", "departure", "arrival", "tail", "cancelled"]].assign(
        actual_departure=flights["departure"] + pd.to_timedelta(flights["departure_delay"], unit="m"),
        actual_arrival=flights["arrival"] + pd.to_timedelta(flights["arrival_delay"], unit="m"),
    )
    (folder / "past.csv").write_text(to_csv(table[flights["date"] < study.split]))
    (folder / "future.csv").write_text(to_csv(table[flights["date"] >= study.split]))
    (folder / "schedule.csv").write_text(to_csv(study.schedule.legs))
    (folder / "rules.toml").write_text('bases = ["ESB", "SAW"]')
    return folder


def test_solve_meets_a_known_case_and_writes_the_agreed_files(run):
    expected = json.loads((CASES / "shuttle-1/expected.json").read_text())
    robust = next(
        row for row in expected["robust"] if row["epsilon"] > 0 and row["delay_model"] == "aircraft"
    )
    flags = "--epsilon", robust["epsilon"], "--delay-model", "aircraft", "--gap", 0, "--out", "out"
    assert "optimal" in run("solve", *case("shuttle-1"), *flags).out
    found = summary("out")
    assert set(SUMMARY_KEYS.split()) <= found.keys()
    assert (found["status"], found["min_cost"]) == ("optimal", expected["min_cost"])
    assert found["expected_delay"] == pytest.approx(robust["expected_delay"], abs=1e-4)
    assert sorted(found["uncovered"]) == sorted(expected["uncovered"])
    assert set(map(Path, found["settings"]["inputs"])) == set(case("shuttle-1")[::2])
    operated = pd.read_csv("out/pairings.csv").query("role == 'operate'")["leg"]
    assert operated.is_unique and len(operated) == found["legs"] - len(found["uncovered"])


def test_no_plan_exits_1_with_a_summary_and_the_cause(run):
    printed = run("solve", *case("infeasible"), "--out", "out", status=1)
    assert summary("out")["status"] == "infeasible" and summary("out")["cause"] in printed.out
    assert "ended infeasible" in run("check", "out", status=2).err


def test_flags_override_a_study(run, solved):
    assert (summary(solved)["epsilon"], summary(solved)["synthetic"]) == (0.01, True)
    flags = (
        "--epsilon",
        "none",
        "--method",
        "cg-bc",
        "--window",
        "2013-02-04",
        "2013-02-04",
        "--repeat",
        "daily",
    )
    assert run("solve", "--study", SMALL, *flags, "--pricing", "greedy", "--seed", 5, "--quiet") == ("", "")
    found = summary("results/small-plan")
    assert [found[key] for key in ("epsilon", "method", "legs", "period")] == [None, "cg-bc", 30, 1440]
    assert found["settings"]["seed"] == 5
    assert "faults 0" in run("check", "results/small-plan").out


def test_history_from_the_first_planned_day_on_is_left_out_and_said_so(run, files, solved):
    problem = files / "schedule.csv", "--rules", files / "rules.toml", "--epsilon", 0.01, "--out", "out"
    printed = run("solve", *problem, "--history", files / "past.csv", files / "future.csv")
    assert "enter no scenario" in printed.out and summary("out")["scenarios"] == 31
    assert summary("out")["expected_delay"] == pytest.approx(summary(solved)["expected_delay"], rel=2e-4)
    assert "only from the past" in run("solve", *problem, "--history", files / "future.csv", status=2).err


def test_the_time_limit_includes_reading(run, monkeypatch):
    clock, read = time.monotonic, read_legs

    def slow_read(*arguments, **options):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 1000)
        return read(*arguments, **options)

    monkeypatch.setattr("crewlab.planning.study.read_legs", slow_read)
    main(["solve", *map(str, case("shuttle-6")), "--epsilon", "0.05", "--time-limit", "900", "--out", "out"])
    found = summary("out")
    assert (found["stop_reason"], found["settings"]["time_limit"]) == ("time_limit", 900)
    assert found["seconds"] >= 1000


def test_resuming_in_place_with_no_time_loses_nothing(run, solved):
    crewlab.save_result(crewlab.load_result(solved), "out")
    run("solve", "--study", SMALL, "--start", "out", "--out", "out", "--time-limit", 0.001, status=1)
    assert summary("out")["expected_delay"] == pytest.approx(summary(solved)["expected_delay"])


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("presses", [1, 3])
def test_ctrl_c_and_kill_save_the_best_plan(run, solved, monkeypatch, name, presses):
    record, sent = Monitor.record, []

    def record_and_signal(monitor, problem, *arguments, **more):
        record(monitor, problem, *arguments, **more)
        if problem == "robust" and not sent:
            sent.extend(os.kill(os.getpid(), getattr(signal, name)) for _ in range(presses))

    def signal_and_save(*arguments):
        for _ in range(presses - 1):
            os.kill(os.getpid(), getattr(signal, name))
        return crewlab.save_result(*arguments)

    monkeypatch.setattr("crewlab.cli.commands.save_result", signal_and_save)
    monkeypatch.setattr(Monitor, "record", record_and_signal)
    run("solve", "--study", SMALL, "--out", "out")
    found = summary("out")
    assert (found["status"], found["stop_reason"]) == ("feasible", "interrupted")
    assert found["bound"] <= summary(solved)["expected_delay"] <= found["expected_delay"]
    run("check", "out")
    monkeypatch.setattr("crewlab.cli.commands.save_result", crewlab.save_result)
    run("solve", "--study", SMALL, "--start", "out", "--out", "out")
    assert summary("out")["status"] == "optimal"


def test_a_rerun_that_finds_no_plan_leaves_the_earlier_one(run, solved):
    crewlab.save_result(crewlab.load_result(solved), "out")
    run("export", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    printed = run("solve", "--study", SMALL, "--out", "out", "--time-limit", 0.001, status=1)
    assert {path: path.read_bytes() for path in before} == before
    assert summary("out/no-plan")["status"] == "unknown" and "no-plan" in printed.out


def test_a_result_with_a_python_rule_is_handed_over_and_says_what_was_not_checked(run):
    def no_long_days(duties):
        return duties["legs"] > 4

    changes = crewlab.Constraint("changes", connections=lambda links: links["aircraft_change"], at_most=99)
    rules = {"duty_rule": no_long_days, "constraints": [changes]}
    crewlab.save_result(crewlab.Study.load(SMALL).solve(rules=rules, epsilon=None, progress=False), "own")
    for command in (
        ["export", "own"],
        ["sheet", "own", 1],
        ["gantt", "own"],
        ["compare", "own", "own/result.zip"],
    ):
        assert "Not checked: the duty_rule 'no_long_days' and the constraints" in run(*command).out
    assert "no_long_days" in pd.read_excel("own/plan.xlsx", "Summary")["value"].iloc[-1]
    for command in (["check", "own"], ["what-if", "own", "--pairing", 1]):
        assert "only the name of the duty_rule" in run(*command, status=2).err


def test_export_on_a_full_disk_is_one_line(run, solved, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("openpyxl.worksheet._writer.create_temporary_file", full)
    run("export", solved, "--out", "plan.xlsx")
    monkeypatch.setattr(os, "fsync", full)
    assert run("export", solved, "--out", "plan.xlsx", status=2).err.endswith(": No space left on device\n")
    assert "Pairings" in openpyxl.load_workbook("plan.xlsx").sheetnames


@pytest.mark.slow
def test_a_solve_runs_without_the_compiler(tmp_path):
    (tmp_path / "rules.toml").write_text('preset = "easa"\nbases = ["KEF"]\nmax_rest = 4000')
    schedule = Path(__file__).parent / "inputs/illegal/easa-steps.csv"
    command = [sys.executable, "-m", "crewlab", "solve", schedule, "--rules", "rules.toml", "--out", "out"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (summary(tmp_path / "out")["pairings"], len(summary(tmp_path / "out")["uncovered"])) == (1, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--study", SMALL, "--epsilon", "-1"], "epsilon must be"),
        (["--study", SMALL, "--epsilon", "1%"], "not a number"),
        (["--study", SMALL, "--gap", "nan"], "gap must be"),
        (["--study", SMALL, "--time-limit", "0"], "time_limit must be"),
        (["--study", SMALL, "--method", "best"], "invalid choice"),
        (["--study", SMALL, "--timelimit", "9"], "did you mean '--time-limit'"),
        (["--study", SMALL, "--start", "nowhere"], "nowhere: no such"),
        (["--study", SMALL, "--history", "absent.csv"], "absent.csv"),
        (["--study", SMALL, "--rules", CASES / "shuttle-1/rules.toml"], "no flight touches"),
        (["--study", "absent.toml"], "absent.toml"),
        (["absent.csv", *case("shuttle-1")[1:]], "absent.csv"),
        ([*case("shuttle-1")[:3], "--epsilon", "0.01"], "scenarios"),
        ([*case("shuttle-1"), "--history", "a.csv"], "not allowed with"),
        ([*case("shuttle-1"), "--zones", "HUB"], "NAME=VALUE"),
        (case("shuttle-1")[:1], "--rules"),
        (case("shuttle-1")[1:], "no schedule"),
    ],
)
def test_bad_input_is_one_line_and_leaves_earlier_results_untouched(run, solved, arguments, message):
    before = {path: path.read_bytes() for path in solved.iterdir()}
    printed = run("solve", *arguments, "--out", solved, status=2)
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert {path: path.read_bytes() for path in solved.iterdir()} == before


def test_an_unusable_folder_is_refused_before_solving(run, monkeypatch):
    monkeypatch.setattr("crewlab.planning.solving.solve", pytest.fail)
    assert "not a folder" in run("solve", "--study", SMALL, "--out", SMALL, status=2).err
    assert "--out" in run("solve", *case("shuttle-1"), status=2).err


@pytest.mark.slow
def test_check_lists_uncovered_legs_but_blames_only_those_left_out(run):
    Path("cut.toml").write_text(SMALL.read_text().replace("[rules]", "legs = 50\n[rules]"))
    run("solve", "--study", "cut.toml", "--epsilon", "none", "--out", "plan")
    uncovered = summary("plan")["uncovered"]
    printed = run("check", "plan").out
    assert "faults 0" in printed and uncovered and all(leg in printed for leg in uncovered)

    table = pd.read_csv("plan/pairings.csv")
    for path in ("plan/pairings.csv", "mine.csv"):
        table.query("pairing != 1").to_csv(path, index=False)
    lost = table.query("pairing == 1 and role == 'operate'")["leg"]
    Path("schedule.csv").write_text(to_csv(crewlab.load_result("plan").schedule.legs))
    Path("rules.toml").write_text('bases = ["ESB", "SAW"]')
    own = "mine.csv", "--schedule", "schedule.csv", "--rules", "rules.toml"
    for arguments in (["plan"], ["plan/pairings.csv"], ["mine.csv", "--study", "cut.toml"], own):
        faults = run("check", *arguments, status=1).out.split("Uncovered")[0]
        assert all(leg in faults for leg in lost) and not any(leg in faults for leg in uncovered)
    assert "faults 0" in run("check", "plan/result.zip").out
    assert "--schedule" in run("check", "mine.csv", status=2).err


@pytest.mark.slow
def test_check_finds_the_faults_of_a_published_plan(run, shared):
    folder = shared("data/gerad/instance4")
    flags = "--schedule", folder, "--rules", shared("data/gerad/rules.toml")
    printed = run("check", folder / "initialSolution.in", *flags, status=1).out
    assert "faults 2" in printed and "585,825" in printed and "max_legs" in printed


def test_evaluate_agrees_with_the_solve(run, solved):
    assert "Riskiest" in run("evaluate", solved, "--out", "out").out
    assert pd.read_csv("out/costs.csv")["cost"].sum() == pytest.approx(summary(solved)["cost"])
    delay = pd.read_csv("out/connections.csv")["expected_delay"].sum()
    assert delay == pytest.approx(summary(solved)["expected_delay"])


def test_simulate_flies_the_future_only(run, solved, files):
    run("simulate", solved, "--study", SMALL, "--runs", 20, "--out", "study")
    run(
        "simulate",
        solved,
        "--history",
        files / "past.csv",
        files / "future.csv",
        "--runs",
        20,
        "--out",
        "both",
    )
    run("simulate", solved, "--history", files / "future.csv", "--runs", 20, "--out", "future")
    assert len(pd.read_csv("study/runs.csv")) == 20
    assert Path("both/runs.csv").read_text() == Path("future/runs.csv").read_text()
    assert (
        "no flight from 2013-02-01" in run("simulate", solved, "--history", files / "past.csv", status=2).err
    )
    assert "--history" in run("simulate", solved, status=2).err


@pytest.mark.slow
def test_an_operations_manager_calibrates_simulates_and_compares(run, solved):
    fit = run(
        "calibrate",
        "--study",
        SMALL,
        "--windows",
        1,
        "--days",
        1,
        "--reserves",
        "ESB=2",
        "--cancel-after",
        "none",
    ).out
    Path("ours.toml").write_text(SMALL.read_text() + fit[fit.index("[simulate]") :])
    stated = Study.load("ours.toml").simulation_options
    assert (stated["operation"], stated["reserves"], stated["cancel_after"]) == (
        "realistic",
        {"ESB": 2},
        None,
    )

    said = run(
        "simulate", solved, "--study", "ours.toml", "--runs", 60, "--out", "flown", "--replay", "day.html"
    ).out
    study = Study.load(SMALL)
    expected = crewlab.simulate(
        crewlab.load_result(solved).plan, study.rules, study.future, **stated, runs=60
    )
    assert pd.read_csv("flown/simulation.csv")["mean"].tolist() == pytest.approx(
        expected.summary["mean"].tolist()
    )
    assert pd.read_csv("flown/by-turn.csv")["outbound"].tolist() == expected.by_turn["outbound"].tolist()
    assert "reserves needed" in said
    assert "with the delays of" in Path("day.html").read_text(encoding="utf-8")

    run("simulate", solved, "--study", "ours.toml", "--operation", "waiting", "--runs", 9, "--out", "waited")
    assert not pd.read_csv("waited/runs.csv")[["swaps", "reserves"]].any(axis=None)

    run("compare", solved, solved / "pairings.csv", "--study", "ours.toml", "--runs", 60, "--out", "both")
    assert pd.read_csv("both/operations.csv")["total_cost"].tolist() == pytest.approx(
        [expected.mean("plan", "total_cost")] * 2
    )
    assert set(pd.read_csv("both/staffing.csv")["reserves_needed"]) == set(
        expected.staffing["reserves_needed"]
    )
    assert (
        "must be a whole number"
        in run("simulate", solved, "--study", SMALL, "--reserves", "ESB=x", status=2).err
    )


def test_frontier_saves_each_point(run, solved):
    run("frontier", "--study", SMALL, "--epsilons", 0, 0.01, "--out", "out")
    assert pd.read_csv("out/frontier.csv")[["epsilon", "synthetic"]].to_numpy().tolist() == [
        [0, True],
        [0.01, True],
    ]
    assert summary("out/cheapest")["cost"] == summary(solved)["min_cost"]
    delay = summary("out/epsilon-0.01")["expected_delay"]
    assert delay == pytest.approx(summary(solved)["expected_delay"], rel=2e-4)


def test_a_frontier_needs_delays(run):
    assert "needs delays" in run("frontier", *case("shuttle-1")[:3], "--out", "out", status=2).err


def test_recommend_buys_no_robustness_when_delay_is_nearly_free(run):
    run("recommend", "--study", SMALL, "--epsilons", 0, 0.05, "--delay-price", 0.001, "--out", "out")
    assert summary("out")["cost"] == summary("out")["min_cost"]
    assert Path("out/recommendation.csv").is_file()


def test_reading_flags_reach_inspect(run, files):
    text = (files / "schedule.csv").read_text().replace("origin", "Çıkış")
    Path("mine.csv").write_text(text, encoding="cp1254")
    assert "Çıkış" in run("inspect", "mine.csv", "--columns", "origin=Çıkış", "--encoding", "cp1254").out


def test_init_lays_out_notebooks_and_studies_and_keeps_edits(run):
    run("init", "lab")
    assert sorted(os.listdir("lab/notebooks")) == sorted(p.name for p in home().glob("notebooks/*.ipynb"))
    assert len(crewlab.Study.load("lab/data/small.toml").schedule) == 60
    Path("lab/data/demo.toml").write_text("mine")
    assert "kept  lab/data/demo.toml" in run("init", "lab").out
    assert Path("lab/data/demo.toml").read_text() == "mine"


def test_help_needs_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "crewlab", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--time-limit" in done.stdout and "numpy" not in done.stderr


@pytest.mark.slow
def test_an_analyst_goes_from_last_months_plan_to_a_workbook(run, files):
    Path("rules.toml").write_text(
        'bases = ["ESB", "SAW"]\ncurrency = "TRY"\npay_rate = 6000\nhotel_rate = 900'
    )
    problem = [files / "schedule.csv", "--rules", "rules.toml", "--history", files / "past.csv"]
    run("solve", *problem, "--out", "last")
    last = pd.read_csv("last/pairings.csv", dtype=str)
    last[last["pairing"] == "1"].to_csv("keep.csv", index=False)
    robust = ["--lock", "keep.csv", "--near", "last", "--change-price", 1, "--epsilon", 0.05, "--hold-crews"]
    said = run("solve", *problem, *robust, "--out", "plan").out
    assert all(words in said for words in ("1 locked", " kept", " TRY", "hold_crews ESB"))
    assert summary("plan")["crews"] <= summary("plan")["cheapest_crews"]
    assert summary("plan")["money"] == pytest.approx(100 * summary("plan")["cost"])
    assert " could be used" in run("solve", *problem, "--start", "keep.csv", "--out", "started").out

    assert "Margin to each limit" in run("sheet", "plan", 1).out
    assert "locked" in run("what-if", "plan", "--pairing", 1, status=2).err
    assert "another way" in run("what-if", "last", "--pairing", 5, "--out", "other").out
    run("check", "other/pairings.csv", "--schedule", *problem[:3])
    # The robust plan may be the last one again, but the other way cannot.
    assert "Pairings that differ" in run("compare", "last", "plan", "other", "--out", "compared").out
    assert pd.read_csv("compared/comparison.csv")["cost"].tolist()[:2] == [
        summary(one)["cost"] for one in ("last", "plan")
    ]

    run("export", "plan")
    run("check", "plan/plan.xlsx")
    book = openpyxl.load_workbook("plan/plan.xlsx")
    assert {"Limits", "Changes"} < set(book.sheetnames)
    book["Pairings"].delete_rows(book["Pairings"].max_row)
    book.save("plan/plan.xlsx")
    assert "not_flown" in run("check", "plan/plan.xlsx", status=1).out
    refusal = run("solve", *problem, "--lock", "plan/plan.xlsx", "--out", "refused", status=2).err
    assert refusal.count("\n") == 1 and "ends_at_base" in refusal and not Path("refused").exists()

    run("evaluate", "plan", "--out", "tables")
    for name, column in [
        ("tables/costs", "report"),
        ("tables/connections", "departure"),
        ("compared/differences", "report"),
    ]:
        assert pd.read_csv(f"{name}.csv")[column].str.endswith("+02:00").all()


def test_a_study_names_its_locks_and_its_fleet(run, files, solved):
    legs = pd.read_csv(files / "schedule.csv", dtype=str)
    legs.assign(fleet=legs["tail"].eq("SYN01").map({True: "AT7", False: "320"})).to_csv(
        "typed.csv", index=False
    )
    study = 'schedule = "typed.csv"\nfleet = "320"\n{}\n[rules]\nbases = ["ESB"]\n'
    Path("study.toml").write_text(study.format(""))
    run("solve", "--study", "study.toml", "--out", "first")
    assert summary("first")["legs"] == legs["tail"].ne("SYN01").sum() < len(legs)
    Path("study.toml").write_text(study.format('lock = "first"'))
    run("solve", "--study", "study.toml", "--out", "second")
    assert {row["change"] for row in summary("second")["changes"]} == {"locked"}
    assert (
        "locked pairing"
        in run("solve", "--study", "study.toml", "--lock", solved, "--out", "x", status=2).err
    )
