"""New departure times for fixed crews and tails: a Pyomo model with a bound, and a planner's simple rival."""
