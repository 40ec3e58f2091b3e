"""Robust airline crew pairing: from flight history to a crew plan with a proven bound."""

from importlib import import_module
from typing import Any

from crewlab.errors import CrewlabError, InputError, SolverError

__version__ = "0.1.0"

# Each module is imported on first use, as numba, Pyomo and matplotlib take seconds to load.
_MODULES = {
    "schedule": ["Schedule"],
    "scenarios": ["Scenarios"],
    "history": ["History"],
    "rules": ["Rules"],
    "plan": ["Pairing", "Plan", "Step"],
    "result": ["Result", "Status", "StopReason"],
    "io": ["inspect", "read_history", "read_plan", "read_scenarios", "read_schedule"],
    "io.rules": ["read_rules"],
    "io.results": ["load_result", "save_result"],
    "delays.split": ["split_delays"],
    "delays.statistics": ["delay_statistics"],
    "delays.scenarios": ["build_scenarios"],
    "demo": ["demo_airline"],
    "study": ["Study"],
    "evaluation.checker": ["check"],
    "evaluation.evaluate": ["Evaluation", "evaluate"],
    "simulation": ["Simulation", "recommend", "simulate"],
    "network": ["Pool", "count_pairings", "list_pairings", "uncovered_legs"],
    "solver": [
        "Frontier",
        "PoolPricing",
        "frontier",
        "master_model",
        "pricing_model",
        "solve",
        "solve_master",
    ],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

__all__ = ["CrewlabError", "InputError", "SolverError", *_HOME]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'crewlab' has no attribute {name!r}")
    return getattr(import_module(f"crewlab.{_HOME[name]}"), name)
