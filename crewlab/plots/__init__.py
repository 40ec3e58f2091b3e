"""One function for each picture. Each draws on `ax`, or on a new figure, and returns the axes.

`interactive_gantt` alone returns a web page.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
