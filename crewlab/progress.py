"""Progress goes to the logger "crewlab". It is printed unless the program's own logging prints it already."""

from __future__ import annotations

import logging
import sys


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        others = [
            handler
            for handler in (*logger.handlers, *logging.root.handlers)
            if handler.level <= record.levelno
        ]
        if not any(getattr(handler, "stream", None) in (sys.stdout, sys.stderr) for handler in others):
            stream = (
                sys.stdout if "ipykernel" in sys.modules else sys.stderr
            )  # Jupyter paints stderr as an error
            print(self.format(record), file=stream, flush=True)


logger = logging.getLogger("crewlab")
logger.addHandler(_Console(logging.INFO))
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)
