"""The clock of time limits, which stands still while the solver's kernels compile."""

import threading
import time


class _Pauses:
    lock = threading.Lock()
    depth = 0  # a kernel's parts compile within it
    began = 0.0
    seconds = 0.0


def pause() -> None:
    with _Pauses.lock:
        if not _Pauses.depth:
            _Pauses.began = time.monotonic()
        _Pauses.depth += 1


def go_on() -> None:
    with _Pauses.lock:
        _Pauses.depth -= 1
        if not _Pauses.depth:
            _Pauses.seconds += time.monotonic() - _Pauses.began


def now() -> float:
    with _Pauses.lock:
        return (_Pauses.began if _Pauses.depth else time.monotonic()) - _Pauses.seconds
