"""Schedules, history, scenarios and plans, from files as people have them."""

from crewlab.io.plain import read_history, read_plan, read_scenarios, read_schedule

__all__ = ["read_history", "read_plan", "read_scenarios", "read_schedule"]
