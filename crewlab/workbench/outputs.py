"""Named results of a notebook. Each travels inside the executed notebook, in its output's metadata."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.display import Table, paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DPI = 150
SHOWN_DPI = 96
_INFINITE = "crewlab:infinite"

Notebook = dict[str, Any]
Published = Iterator[tuple[dict[str, Any], Mapping[str, Any]]]


def _publish(data: dict[str, Any], metadata: dict[str, Any] | None = None, **result: Any) -> None:
    from IPython.display import display

    name = result.get("name")
    if name is not None and not name.replace("-", "_").isidentifier():
        raise InputError(f"{name!r} cannot name a file: use letters, digits, - and _, a letter first")
    display(data, raw=True, metadata={**(metadata or {}), "crewlab": result})


def finding(text: str, heading: str = "") -> None:
    """Show a sentence computed from this run, and put it in the report."""
    style = "border-left:4px solid #0072B2; padding:0.3em 0.8em; max-width:52em; line-height:1.5"
    shown = {"text/plain": f"{heading} {text}".strip(), "text/html": paragraph(text, style, heading)}
    _publish(shown, kind="finding")


def record(**values: Any) -> None:
    """Give a sweep's table these columns for this run."""
    # As pairs, since a notebook file sorts the keys of a mapping.
    _publish(
        {"text/plain": ""}, kind="record", values=[[name, _to_json(one)] for name, one in values.items()]
    )


def _to_json(value: Any) -> Any:
    """Floats keep every digit. A notebook is strict JSON, so an infinite one travels as a table of one entry."""
    if isinstance(value, float | np.floating):
        return {_INFINITE: str(value)} if np.isinf(value) else None if np.isnan(value) else float(value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return [_to_json(entry) for entry in value]
    return json.loads(pd.Series([value], dtype=object).to_json(orient="records", date_format="iso"))[0]


def _from_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return float(value[_INFINITE]) if _INFINITE in value else {k: _from_json(v) for k, v in value.items()}
    return [_from_json(entry) for entry in value] if isinstance(value, list) else value


def show_table(name: str, table: Table) -> None:
    """Show a table, and have the report keep it as CSV, Markdown and LaTeX."""

    def written(table: Table) -> dict[str, str]:
        return {"csv": table.to_csv(), "md": table.to_markdown(), "tex": table.to_latex()}

    # Only the report knows the study, so a table that does not say what it is made from travels both ways.
    unsure = {"if_synthetic": written(replace(table, synthetic=True))} if table.synthetic is None else {}
    shown = {"text/plain": repr(table), "text/html": table._repr_html_()}
    _publish(shown, kind="table", name=name, files=written(table), **unsure)


def show_figure(name: str, drawing: Axes | Figure, caption: str) -> None:
    """Show a figure, and have the report keep it as PNG and PDF."""
    from matplotlib import pyplot

    figure: Any = drawing.figure

    def encoded(kind: str, **metadata: None) -> str:
        with pyplot.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=DPI, metadata=metadata, facecolor="white")
        return base64.b64encode(buffer.getvalue()).decode()

    picture = {"text/plain": caption or figure.axes[0].get_title("left"), "image/png": encoded("png")}
    size = {"image/png": {"width": round(figure.get_figwidth() * SHOWN_DPI)}}
    _publish(picture, size, kind="figure", name=name, pdf=encoded("pdf", CreationDate=None))
    if caption:
        _publish(
            {"text/plain": caption, "text/html": paragraph(caption, "font-size:smaller")}, kind="caption"
        )
    pyplot.close(figure)


def published(cell: Mapping[str, Any]) -> Published:
    """What an executed cell published, in order, each with the output that holds it."""
    for output in cell.get("outputs", ()):
        if "crewlab" in output.get("metadata", {}):
            yield output["metadata"]["crewlab"], output


def results(notebook: Mapping[str, Any]) -> Published:
    return (pair for cell in notebook["cells"] for pair in published(cell))


def recorded(notebook: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _from_json(value) for result, _ in results(notebook) for name, value in result.get("values", ())
    }


def files(notebook: Mapping[str, Any], synthetic: bool) -> Iterator[tuple[str, bytes]]:
    """The path and content of each table's and figure's files."""
    for result, output in results(notebook):
        if result["kind"] == "table":
            texts = result["if_synthetic" if synthetic and "if_synthetic" in result else "files"]
            for suffix, text in texts.items():
                yield f"tables/{result['name']}.{suffix}", text.encode()
        elif result["kind"] == "figure":
            yield f"figures/{result['name']}.png", base64.b64decode(output["data"]["image/png"])
            yield f"figures/{result['name']}.pdf", base64.b64decode(result["pdf"])
