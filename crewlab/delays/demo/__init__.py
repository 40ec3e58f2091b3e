"""A synthetic airline in the shape of the paper's."""
