"""One HTML page, needing no other file and no network, of what the notebooks showed."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from crewlab.display import Table
from crewlab.workbench.jobs import Notebook
from crewlab.workbench.outputs import results

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 74rem;
       margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5em; border-bottom: 1px solid #ccc }
p { max-width: 52rem }
img { max-width: 100%; margin-top: 1em }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 0.25em 0.6em; border-bottom: 1px solid #e2e2e2 }
th { vertical-align: bottom; border-bottom-color: #555 }
a { color: #0072B2 }
.warning { background: #fff4d6; padding: 0.6em 1em }
"""


def _opening(name: str, notebook: Notebook) -> tuple[str, str]:
    """A notebook's title, and the paragraph under it."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown" and cell["source"].startswith("# "):
            title, _, rest = cell["source"].partition("\n")
            return title[2:], rest.strip().split("\n\n")[0]
    return name, ""


def _chapter(notebook: Notebook) -> list[str]:
    parts = []
    if error := notebook["metadata"]["crewlab"]["error"]:
        parts.append(
            f'<p class="warning">This notebook failed, so its part is incomplete: {escape(error)}</p>'
        )
    for result, output in results(notebook):
        data = output["data"]
        if result["kind"] == "figure":
            width, picture = output["metadata"]["image/png"]["width"], data["image/png"].strip()
            words = escape(data["text/plain"])
            parts.append(f'<img alt="{words}" width="{width}" src="data:image/png;base64,{picture}">')
        elif "text/html" in data:
            parts.append(data["text/html"])
    return parts


def _record(record: Mapping[str, Any]) -> list[str]:
    runs = [
        (name, run["seconds"], ", ".join(f"{key} = {value}" for key, value in run["parameters"].items()))
        for name, run in record["notebooks"].items()
    ]
    software = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    tables = [
        Table(pd.DataFrame(runs, columns=["Notebook", "Time (s)", "Parameters"])),
        Table(pd.DataFrame(list(record["inputs"].items()), columns=["Input", "SHA-256"])),
    ]
    return [
        f"<p>{escape(record['machine'])}; {escape(software)}.</p>",
        "<br>".join(t._repr_html_() for t in tables),
    ]


def report(notebooks: Mapping[str, Notebook], record: Mapping[str, Any]) -> str:
    chapters = [(*_opening(name, notebook), _chapter(notebook)) for name, notebook in notebooks.items()]
    chapters = [chapter for chapter in chapters if chapter[2]]
    chapters.append(("How this was made", "", _record(record)))
    title = escape(f"Robust crew pairing: {record['study']}")
    body = [f"<h1>{title}</h1>"]
    if record["synthetic"]:
        body.append('<p class="warning">The airline is synthetic: its flights and delays are generated.</p>')
    links = (f'<li><a href="#part-{n}">{escape(name)}</a></li>' for n, (name, *_) in enumerate(chapters, 1))
    body.append(f"<ol>{''.join(links)}</ol>")
    for n, (name, lead, parts) in enumerate(chapters, 1):
        body += [f'<h2 id="part-{n}">{n}. {escape(name)}</h2>', f"<p>{escape(lead)}</p>", *parts]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
