"""How a problem is solved: column generation, the proof, the tree, enumeration, cuts and heuristics."""
