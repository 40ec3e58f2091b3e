"""The errors that crewlab raises on purpose. Each message is one line that names the cause."""


class CrewlabError(Exception):
    """Something that the user can mend; the command prints it and exits with status 2."""


class InputError(CrewlabError, ValueError):
    """A file, table, rule or argument that cannot be used."""


class SolverError(CrewlabError, RuntimeError):
    """The LP or integer solver is missing, unlicensed or failed."""
