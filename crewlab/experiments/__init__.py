"""The paper's experiments on any study: each gives a table, and a finding worded from its numbers."""

from crewlab.experiments.delays import delay_costs_table, delay_finding, delay_table
from crewlab.experiments.frontiers import (
    frontier_finding,
    frontier_table,
    models_finding,
    models_table,
    simulate_frontiers,
)
from crewlab.experiments.methods import compare_methods, methods_finding, methods_table
from crewlab.experiments.operations import (
    assumptions_table,
    named_plans,
    simulation_finding,
    simulation_table,
)
from crewlab.experiments.plans import (
    change_finding,
    need_plan,
    plan_figures,
    plan_finding,
    plans_table,
    risk_table,
)
from crewlab.experiments.week import choice_table, first_week, legality_finding

__all__ = [
    "assumptions_table",
    "change_finding",
    "choice_table",
    "compare_methods",
    "delay_costs_table",
    "delay_finding",
    "delay_table",
    "first_week",
    "frontier_finding",
    "frontier_table",
    "legality_finding",
    "methods_finding",
    "methods_table",
    "models_finding",
    "models_table",
    "named_plans",
    "need_plan",
    "plan_figures",
    "plan_finding",
    "plans_table",
    "risk_table",
    "simulate_frontiers",
    "simulation_finding",
    "simulation_table",
]
