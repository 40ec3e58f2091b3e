"""Schedules, history, scenarios and plans, from files as people have them."""

from crewlab.io.airports import airport_code
from crewlab.io.files import Source
from crewlab.io.histories import read_history
from crewlab.io.inspection import Inspection, inspect
from crewlab.io.options import ReadOptions
from crewlab.io.plans import read_plan
from crewlab.io.scenarios import read_scenarios
from crewlab.io.schedules import read_schedule

__all__ = [
    "Inspection",
    "ReadOptions",
    "Source",
    "airport_code",
    "inspect",
    "read_history",
    "read_plan",
    "read_scenarios",
    "read_schedule",
]
