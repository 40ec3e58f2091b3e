"""Tables and findings for the experiments in the notebooks. Each finding is worded from its numbers."""

from crewlab.experiments.answer import Contest, backtest_finding, backtest_table, measures_table, question
from crewlab.experiments.delays import delay_costs_table, delay_finding, delay_table
from crewlab.experiments.first_release import (
    assumptions_table,
    compare_methods,
    first_week,
    simulate_frontiers,
)
from crewlab.experiments.frontiers import (
    choice_table,
    frontier_finding,
    frontier_table,
    models_finding,
    models_table,
    simulated_points,
)
from crewlab.experiments.methods import method_row, methods_finding, methods_table
from crewlab.experiments.operations import named_plans, simulation_finding, simulation_table, variants_table
from crewlab.experiments.plans import (
    change_finding,
    legality_finding,
    need_plan,
    plan_figures,
    plan_finding,
    plans_table,
    risk_table,
    rules_table,
)

__all__ = [
    "Contest",
    "assumptions_table",
    "backtest_finding",
    "backtest_table",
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
    "measures_table",
    "method_row",
    "methods_finding",
    "methods_table",
    "models_finding",
    "models_table",
    "named_plans",
    "need_plan",
    "plan_figures",
    "plan_finding",
    "plans_table",
    "question",
    "risk_table",
    "rules_table",
    "simulate_frontiers",
    "simulated_points",
    "simulation_finding",
    "simulation_table",
    "variants_table",
]
