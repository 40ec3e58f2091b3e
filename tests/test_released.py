"""What users hold from each release keeps working. released/<commit>/ has that commit's notebooks, studies and manual
examples unchanged, with its public names, their arguments (* marks a keyword-only one) and its flags."""

import inspect
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pytest
from manual_pages import commands, run_examples

import crewlab
from crewlab.cli.parser import parser

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def enter(release, folder, monkeypatch):
    for name in ("notebooks", "data"):
        shutil.copytree(release / name, folder / name)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MPLBACKEND", "agg")


@each_release
def test_its_notebooks_run(release, tmp_path, monkeypatch):
    enter(release, tmp_path, monkeypatch)
    out = crewlab.figures("data/small.toml").parent
    assert len(list(out.glob("notebooks/*.ipynb"))) == len(list(release.glob("notebooks/*.ipynb")))
    table = pd.read_csv(out / "tables/table-2.csv").query("Run == 'network'")
    assert table["B&P delay (min)"].tolist() == [pytest.approx(44.35, abs=0.01)]


@pytest.mark.parametrize(
    "page",
    [page for release in RELEASES for page in sorted(release.glob("manual/*"))],
    ids=lambda page: page.name,
)
def test_its_manuals_examples_run(page, tmp_path, monkeypatch):
    enter(page.parents[1], tmp_path, monkeypatch)
    run_examples(page)
    assert all(parser().parse_args(words).command for words in commands(page))


@each_release
def test_its_names_take_the_same_arguments(release):
    for name, *arguments in map(str.split, (release / "names.txt").read_text().splitlines()):
        found = pkgutil.resolve_name(name)
        if arguments:
            now = inspect.signature(found).parameters
            in_order = [one.name for one in now.values() if one.kind <= one.POSITIONAL_OR_KEYWORD]
            positional = [argument for argument in arguments if not argument.startswith("*")]
            assert in_order[: len(positional)] == positional, name
            assert {argument.lstrip("*") for argument in arguments} <= set(now), name


@each_release
def test_its_commands_take_the_same_flags(release):
    now = parser()._subparsers._group_actions[0].choices
    for command, *flags in map(str.split, (release / "flags.txt").read_text().splitlines()):
        assert set(flags) <= set(now[command]._option_string_actions), command
