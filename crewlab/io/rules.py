"""Rules from a TOML file."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crewlab.core.constraints import UnsavedRule
from crewlab.core.errors import InputError
from crewlab.core.rules import Rules

LARGEST_FILE = 2**20


def read_rules(source: str | Path | Mapping[str, Any]) -> Rules:
    """Rules from a TOML file, or a mapping with the same keys. The key `preset` names what they change."""
    if isinstance(source, Mapping):
        return _rules(source)
    values = read_toml(source)
    try:
        return _rules(values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it."""
    try:
        with open(path, "rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: over 1 MB, which is too large for a file of settings")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    # Text pasted from a web page brings non-breaking spaces; those inside quotes are meant.
    text = re.sub("""(".*?"|'.*?')|\xa0""", lambda match: match[1] or " ", text)
    try:
        values = tomllib.loads("".join(f"{line}\n" for line in text.splitlines()))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    # A legacy code page does no harm in a comment, but a value would be misread.
    if "\N{REPLACEMENT CHARACTER}" in repr(values):
        raise InputError(f"{path}: a value has letters in an unknown encoding; save the file as UTF-8")
    return values


def _rules(values: Mapping[str, Any]) -> Rules:
    rules = Rules.from_dict(values)
    for named in rules.functions:
        if isinstance(named, UnsavedRule) and not any(named is value for value in values.values()):
            raise InputError(
                f"{named.key} takes a Python function; set it with rules.replace({named.key}=...)"
            )
    return rules
