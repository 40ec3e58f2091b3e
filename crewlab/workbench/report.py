"""One HTML page, needing no other file and no network, of what the notebooks showed."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from crewlab.display import Table
from crewlab.workbench.outputs import Notebook, published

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
dl { display: grid; grid-template-columns: max-content auto; gap: 0.3em 1.2em; max-width: 60rem }
dt { font-weight: bold }
dd { margin: 0 }
.summary:first-of-type { background: #f3f7fa; padding: 0.3em 1.2em; margin-bottom: 2.5em }
.summary p { border: 0 !important; padding: 0 !important; margin: 0.7em 0 }
@media print { body { font-size: 12px; margin: 0 } table { font-size: 8.5px } img, table { break-inside: avoid } }
.warning { background: #fff4d6; padding: 0.6em 1em }
"""
TERMS = {
    "Leg, duty, pairing": "A leg is one flight, and a duty is a crew's working day. A pairing is a crew's whole trip, "
    "from its base and back. A plan is a set of pairings that flies the legs.",
    "Cost, crews": "Cost is in minutes of pay, unless a currency is named. The crews that a plan needs are the most "
    "pairings under way at once, at each base.",
    "ε": "The share by which a plan may cost more than the cheapest plan. At ε = 1%, it may cost 1% more.",
    "Propagated delay": "The minutes for which flights wait for a late crew or aircraft. The rest of a flight's delay "
    "is independent, and no plan changes it.",
    "Delay model": "What a robust plan minimises, as a mean over past days. The crew model, which is the paper's, "
    "counts the waiting for crews as if aircraft were always ready. The aircraft model counts only the waiting beyond "
    "what aircraft cause anyway. The network model also counts what that waiting does to the aircraft's later flights.",
    "Rule of thumb": "The cheapest plan when each change of aircraft is charged for, with the best charge that stays "
    "within ε.",
    "Re-routing, re-timing": "Giving flights other aircraft, and moving departures by a few minutes. Both are taken to "
    "be free, and to leave each flight's own delays and its demand as they are.",
    "Realistic operation": "A simulated day on which crews time out, reserves are few, aircraft and crews are swapped, "
    "and a cancellation strands them. With recovery alone, free reserves replace very late crews.",
    "Gap": "How far a plan is above a proven lower bound. No plan is better by more than this.",
    "The paper": "Soykan and Erol, A Branch-and-Price Algorithm for the Robust Airline Crew Pairing Problem.",
}


def _opening(name: str, notebook: Notebook) -> tuple[str, str]:
    """A notebook's title, and the paragraph under it."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown" and cell["source"].startswith("# "):
            title, _, rest = cell["source"].partition("\n")
            return title[2:], rest.strip().split("\n\n")[0]
    return name, ""


def _shown(cell: Mapping[str, Any]) -> str:
    parts = []
    for result, output in published(cell):
        data = output["data"]
        if result["kind"] == "figure":
            width, picture = output["metadata"]["image/png"]["width"], data["image/png"].strip()
            words = escape(data["text/plain"])
            parts.append(f'<img alt="{words}" width="{width}" src="data:image/png;base64,{picture}">')
        elif "text/html" in data:
            parts.append(data["text/html"])
    return "\n".join(parts)


def _cells(notebook: Notebook, in_summary: bool) -> list[str]:
    cells = (
        cell for cell in notebook["cells"] if ("summary" in cell["metadata"].get("tags", ())) == in_summary
    )
    return [shown for cell in cells if (shown := _shown(cell))]


def _chapter(notebook: Notebook) -> list[str]:
    error = notebook["metadata"]["crewlab"]["error"]
    warning = f'<p class="warning">This notebook failed, so its part is incomplete: {escape(error)}</p>'
    return [*([warning] if error else []), *_cells(notebook, in_summary=False)]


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
    for notebook in notebooks.values():
        body += [f'<section class="summary">{cell}</section>' for cell in _cells(notebook, in_summary=True)]
    terms = "".join(f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>" for term, meaning in TERMS.items())
    body += ["<h2>Terms</h2>", f"<dl>{terms}</dl>", "<h2>Chapters</h2>"]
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
