"""The rules in force, for a reader."""

from __future__ import annotations

import textwrap

import pandas as pd

from crewlab.core.constraints import plain
from crewlab.core.options import options_of
from crewlab.core.rules import Rules
from crewlab.display import Table

_ALWAYS_SHOWN = (
    "bases min_turn_base min_turn_other max_turn max_duty max_duty_in_24h min_rest max_rest max_duties "
    "duty_guarantee duty_rig trip_rig"
)


def rules_table(rules: Rules) -> Table:
    """The main limits and pay rules, and every other rule that differs from the `paper` preset."""
    usual, rows = Rules(bases=rules.bases), []
    for name, option in options_of(Rules).items():
        value = getattr(rules, name)
        if name in _ALWAYS_SHOWN.split() or value != getattr(usual, name):
            names = ", ".join(map(str, value)) if isinstance(value, tuple | list) else str(plain(value))
            rows.append((name, textwrap.shorten(names, 60), option.help))
    note = "Durations and costs are minutes. help(crewlab.Rules) lists the rules that are not in use."
    return Table(pd.DataFrame(rows, columns=["Rule", "Value", "Meaning"]), "The rules", note, synthetic=False)
