"""What a planner asks for: a plan, a frontier, a study, re-routing, the rule of thumb and the hand-over."""
