"""The `crewlab` command."""

import gc
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from crewlab.core import interrupts
from crewlab.core.errors import CrewlabError

_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # the imports alone make about that many, and free none


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    started = time.monotonic()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has an ε
    interrupts.forget_stops()
    # A batch system's polite kill and a closed terminal save the best plan, as Ctrl-C does. nohup still holds.
    handlers: dict[int, Any] = {signal.SIGINT: _on_ctrl_c, **dict.fromkeys(interrupts.KILLS, _on_kill)}
    heard = {number: handlers[number] for number in handlers if signal.getsignal(number) != signal.SIG_IGN}
    with interrupts.handled(heard):
        return _run_command(arguments, started)


def _run_command(arguments: Sequence[str] | None, started: float) -> int:
    try:
        from crewlab.cli.parser import parser  # only now, so that the time limit counts the imports

        options = parser().parse_args(arguments)
        options.started = started
        from crewlab.cli import commands  # after parsing, so that --help need not wait for pandas

        status = getattr(commands, options.command.replace("-", "_"))(options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as in `crewlab check ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (CrewlabError, OSError) as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("out of memory; plan a shorter window, or tighten the rules", 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def run() -> NoReturn:
    """The command as a process, which does not wait for a solver that has outrun the time limit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()  # Python would look through every object once more on its way out
    if any(not thread.daemon for thread in threading.enumerate() if thread is not threading.main_thread()):
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _on_ctrl_c(number: int, frame: object) -> None:
    if not interrupts.stop_is_under_way():  # or a second press would lose the plan that the first one saves
        raise KeyboardInterrupt


def _on_kill(number: int, frame: object) -> None:
    handler = signal.getsignal(signal.SIGINT)  # a background job ignores SIGINT, so that is not raised
    (handler if callable(handler) else _on_ctrl_c)(signal.SIGINT, None)


def _fail(message: str, status: int) -> int:
    with suppress(OSError):  # the terminal may be gone
        print("crewlab:", " ".join(message.splitlines()), file=sys.stderr)
    return status
