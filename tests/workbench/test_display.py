import io
import re
import shutil
import subprocess

import mistune
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from crewlab.display import Table, facts_html, number

NAMES = ["=1+1", "<b>", "50%_&", "$x$", "a|b", r"\input{x}", "[1](x)", "*a* ~^#", "&amp;"]


@pytest.fixture
def table():
    frame = pd.DataFrame({"<i>flight_$": NAMES, "delay": [-1.5] * len(NAMES)})
    return Table(frame, "<script>100% $a$", "<img> & _b_")


def texts(html, tag):
    return [cell.get_text() for cell in BeautifulSoup(html, "html.parser").find_all(tag)]


@pytest.mark.parametrize("kind", ["html", "markdown"])
def test_text_stays_text_on_a_page(table, kind):
    markdown = mistune.create_markdown(escape=False, plugins=["table", "math", "strikethrough"])
    page = table._repr_html_() if kind == "html" else markdown(table.to_markdown())
    assert texts(page, "td")[::2] == NAMES
    assert texts(page, "th") == ["<i>flight_$", "delay"]
    assert texts(page, "p") == [table.caption, table.note]


def test_jupyter_is_told_not_to_typeset_dollars(table):
    page = BeautifulSoup(table._repr_html_() + facts_html({"$a$": "<b>$x$"}, ("$y$",)), "html.parser")
    dollars = page.find_all(string=re.compile(r"\$"))
    assert len(dollars) == 6
    assert all(text.find_parent(class_="mathjax_ignore") for text in dollars)


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(table):
    read = pd.read_csv(io.StringIO(table.to_csv()))
    assert read.iloc[:, 0].tolist() == ["'=1+1", *NAMES[1:]]
    assert read["delay"].tolist() == [-1.5] * len(NAMES)


def test_latex_escapes_every_special_sign(table):
    source = table.to_latex()
    for escaped in (
        r"\textless{}b\textgreater{} &",
        r"50\%\_\& &",
        r"\$x\$ &",
        r"\textbackslash{}input\{x\} &",
    ):
        assert f"\n{escaped}" in source
    assert r"\caption{\textless{}script\textgreater{}100\% \$a\$}" in source


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
def test_latex_compiles_to_the_same_text(table, tmp_path):
    wrapper = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}%s\end{document}"
    (tmp_path / "t.tex").write_text(wrapper % ("\n" + table.to_latex()))
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=tmp_path, text=True)
    assert all(name in text for name in ("=1+1", "<b>", "50%", "$x$", "a|b", r"\input{x}", "[1](x)"))


def test_numbers_read_well_and_line_up():
    values = (1234567, 12345.678, 0.5, 0.00123, -0.0, None, float("nan"), True, float("inf"))
    assert [number(v) for v in values] == [
        "1,234,567",
        "12,345.7",
        "0.50",
        "0.0012",
        "0",
        "–",
        "–",
        "yes",
        "inf",
    ]
    frame = pd.DataFrame({"plan": ["a", "bb"], "cost": [10.0, 2.25]})
    assert repr(Table(frame, "Costs")) == "Costs\nplan   cost\na     10.00\nbb     2.25"


def test_grouped_headers_span_their_columns_in_every_format():
    columns = pd.MultiIndex.from_tuples([("", "Run"), ("<b>B&C", "Time"), ("<b>B&C", "Gap"), ("B&P", "Time")])
    table = Table(pd.DataFrame([[1, 2, 3, 4]], columns=columns))
    upper, lower = BeautifulSoup(table._repr_html_(), "html.parser").thead("tr")
    assert [(cell.get_text(), cell["colspan"]) for cell in upper] == [
        ("", "1"),
        ("<b>B&C", "2"),
        ("B&P", "1"),
    ]
    assert [cell.get_text() for cell in lower] == ["Run", "Time", "Gap", "Time"]
    assert table.to_csv() == "Run,<b>B&C: Time,<b>B&C: Gap,B&P: Time\n1,2,3,4\n"
    assert "B\\&P: Time |" in table.to_markdown()
    assert (
        r"\multicolumn{2}{c}" in table.to_latex()
        and r"\\\cmidrule(lr){2-3}\cmidrule(lr){4-4}" in table.to_latex()
    )


@pytest.mark.parametrize("synthetic", [True, False])
@pytest.mark.parametrize("write", [repr, Table._repr_html_, Table.to_csv, Table.to_markdown, Table.to_latex])
def test_a_synthetic_table_says_so_in_every_format(write, synthetic):
    assert ("synthetic" in write(Table(pd.DataFrame({"delay": [1]}), synthetic=synthetic))) == synthetic
