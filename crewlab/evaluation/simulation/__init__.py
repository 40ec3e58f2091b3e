"""A plan against days that the optimiser has not seen."""
