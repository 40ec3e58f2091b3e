"""Robust airline crew pairing: from flight history to a crew plan with a proven bound."""

import lazy_loader

__version__ = "1.0.0"

# The public names stand in __init__.pyi. Each loads on first use, as numba and Pyomo take seconds to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
