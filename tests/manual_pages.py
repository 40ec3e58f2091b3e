"""The examples in a page of the manual."""

import re
import shlex

import pytest


def blocks(page, *languages):
    """Each block's text, after blank lines that make its line numbers those of the page."""
    text = page.read_text(encoding="utf-8")
    fenced = re.finditer(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return ["\n" * text.count("\n", 0, found.start(1)) + found[1] for found in fenced]


def commands(page):
    lines = "\n".join(blocks(page, "sh", "bash", "console")).replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if re.match(r"(\.venv/bin/)?crewlab ", line)
    ]


def as_case(page, name):
    """The page as a case of a test that runs its examples."""
    sweeps = any(".ipynb" in block for block in blocks(page, "python"))
    return pytest.param(page, id=name, marks=[pytest.mark.notebook] if sweeps else [])


def run_examples(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
