"""Tables and findings for the experiments in the notebooks. Each finding is worded from its numbers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
