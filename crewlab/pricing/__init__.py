"""Where pairings come from: the flight network, the depth-first search, labelling and the pool."""
