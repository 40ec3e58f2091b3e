"""A second opinion on any plan, in plain Python that shares nothing with the compiled search."""
