"""Every ```python block of the manual runs: a page in order, in a folder fresh from `crewlab init`."""

import re
import runpy
from pathlib import Path

import pytest
from manual_pages import as_case, blocks, commands, run_examples

import crewlab
from crewlab.cli import main
from crewlab.cli.parser import parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pages_with(content):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if content(page)], ids=lambda page: page.name
    )


@pytest.mark.parametrize("page", [as_case(page, page.name) for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert main(["init", "."]) == 0
    run_examples(page)


@pages_with(commands)
def test_commands_have_real_flags(page):
    assert all(parser().parse_args(words).command for words in commands(page) if "--help" not in words)


def sections(page):
    """The anchors that GitHub makes of its headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pages_with(lambda page: True)
def test_links_lead_somewhere(page):
    for name, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not section or section in sections(target), f"{name}#{section}"


def test_the_reference_is_what_its_generator_writes():
    generator = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert page == generator["reference"](), "run `make reference`"


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert all(getattr(crewlab, name) for name in crewlab.__all__)
    assert [name for name in crewlab.__all__ if not re.search(rf"`(crewlab\.)?{name}\b", manual)] == []
