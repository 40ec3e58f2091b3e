"""`extend=`: a researcher edits a Pyomo model, and the solver proves that version over all pairings."""
