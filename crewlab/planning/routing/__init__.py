"""Aircraft and crews together: a heuristic that gives legs other tails."""
