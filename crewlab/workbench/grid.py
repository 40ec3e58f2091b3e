"""A notebook's parameters, and grids over them. Papermill itself takes any name and any value."""

import ast
import datetime
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crewlab.core.errors import InputError, hint

KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list"}


@dataclass(frozen=True)
class Parameter:
    """Its default gives its type (None allows any), and a comment `# one of: a, b` its values."""

    name: str
    default: Any
    choices: tuple[str, ...] = ()

    def convert(self, value: Any) -> Any:
        """`value` as this parameter's type. Text from a command line is read as JSON where text won't do."""
        kind, given = list if isinstance(self.default, tuple) else type(self.default), value
        value = _plain(self.name, value)
        if isinstance(value, str) and kind is not str:
            value = _from_text(value)
        if kind is float and type(value) is int:
            value = float(value)
        wrong = self.default is not None and type(value) is not kind
        if wrong or (isinstance(value, float) and math.isnan(value)):
            raise InputError(f"parameter {self.name} must be {KINDS.get(kind, 'a mapping')}, not {given!r}")
        if self.choices and str(value) not in self.choices:
            raise InputError(f"parameter {self.name} must be one of {', '.join(self.choices)}, not {given!r}")
        return value


def _plain(name: str, value: Any) -> Any:
    """Paths and dates as text, tuples as lists and NumPy's values as Python's: papermill would quote them all."""

    def simpler(item: Any) -> Any:
        if isinstance(item, Path | datetime.date):
            return str(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        raise InputError(f"parameter {name} cannot pass a {type(item).__name__} to a notebook")

    return json.loads(json.dumps(value, default=simpler))


def _from_text(text: str) -> Any:
    spelling = {"True": "true", "False": "false", "None": "null"}.get(text, text)
    for read in (json.loads, float):
        try:
            return read(spelling)
        except ValueError:
            continue
    return text


def declared(notebook: Mapping[str, Any]) -> dict[str, Parameter]:
    """The assignments in the cell tagged `parameters`."""
    cells = [cell for cell in notebook["cells"] if "parameters" in cell["metadata"].get("tags", ())]
    source = cells[0]["source"] if cells else ""
    try:
        statements = ast.parse(source).body
    except SyntaxError as error:
        raise InputError(f"line {error.lineno} of the parameters cell is not Python: {error.msg}") from None
    parameters = {}
    for statement in statements:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                try:
                    default = ast.literal_eval(value)
                except ValueError:
                    default = None
                listed = re.search(r"# one of: (.+)", source.splitlines()[statement.lineno - 1])
                choices = tuple(word.strip() for word in listed[1].split(",")) if listed else ()
                parameters[name] = Parameter(name, default, choices)
    return parameters


def parse_grid(arguments: Iterable[Sequence[str]] | None) -> dict[str, list[str]]:
    """The grid of a command line's `-p NAME VALUE [VALUE ...]` options."""
    grid: dict[str, list[str]] = {}
    for name, *values in arguments or ():
        grid.setdefault(name, []).extend(values)
    return grid


def expand(grid: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> list[dict[str, Any]]:
    """Each combination of the grid's values, checked. A name such as `rules.max_turn` is a mapping's key."""
    axes = {}
    for name, values in grid.items():
        head, dot, _ = name.partition(".")
        if head not in parameters:
            advice = hint(head, parameters) if parameters else "it has no cell tagged parameters"
            raise InputError(f"no parameter {head!r}; {advice}")
        if dot and not isinstance(parameters[head].default, dict | None):
            raise InputError(f"parameter {head} is not a mapping, so {name} cannot be set")
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            values = [values]
        parameter = Parameter(name, None) if dot else parameters[name]
        axes[name] = [parameter.convert(value) for value in values]
        if not axes[name]:
            raise InputError(f"parameter {name} has no value: write -p {name} VALUE [VALUE ...]")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def nest(point: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """A point as the notebook takes it, with dotted names folded into their mappings."""
    nested = {name: value for name, value in point.items() if "." not in name}
    for name in point:
        head, dot, key = name.partition(".")
        if dot:
            whole = nested.get(head, parameters[head].default) or {}
            if not isinstance(whole, dict):
                raise InputError(f"{name} cannot be set together with {head} = {whole!r}")
            nested[head] = {**whole, key: point[name]}
    return nested
