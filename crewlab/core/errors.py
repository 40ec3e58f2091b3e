"""The errors that crewlab raises on purpose. Each message is one line that names the cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CrewlabError(Exception):
    """Something that the user can mend; the command prints it and exits with status 2."""


class InputError(CrewlabError, ValueError):
    """A file, table, rule or argument that cannot be used."""


class SolverError(CrewlabError, RuntimeError):
    """The LP or integer solver is missing, unlicensed or failed."""


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Begin the message of an error with what it is about, such as a file. None adds nothing."""
    try:
        yield
    except CrewlabError as error:
        raise type(error)(f"{subject}: {error}" if subject else str(error)) from None


def hint(name: object, known: Iterable[str]) -> str:
    """The end of an error message: the nearest of the `known` names, or else a list of them."""
    spellings = {other.lower(): other for other in known}
    for nearest in get_close_matches(str(name).lower(), spellings, n=1):
        return f"did you mean {spellings[nearest]!r}?"
    names = list(spellings.values())
    return f"choose from {', '.join(names[:30])}{' and others' if len(names) > 30 else ''}"
