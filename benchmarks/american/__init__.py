"""A case made from American Airlines' pilot bid packages, to race against the airline's own plan."""
