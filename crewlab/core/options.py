"""How an option is declared: once, as a field with its type, range and help.

pydantic checks the values. Keywords, study files, the command's flags and `help()` all read these declarations.
"""

import dataclasses
import inspect
import math
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache, wraps
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, cast, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError
from pydantic_core import core_schema

from crewlab.core.arguments import check_class, main_classes
from crewlab.core.errors import InputError, hint

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

LARGEST = 10**9  # far above any real value, and within the kernels' integers
REQUIRED: Any = dataclasses.MISSING


@dataclasses.dataclass(frozen=True)
class Expect:
    """Says in words what a type allows, for `help()` and in place of pydantic's own errors."""

    words: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.custom_error_schema(handler(source), "expected", custom_error_message=self.words)


class About(str):
    """Words for `help()` alone, on a type whose parts give their own errors."""


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | int) or not isinstance(value, Real):
        return value
    return int(float(value)) if float(value).is_integer() else float(value)


def between(kind: type, low: float = 0, high: float = LARGEST) -> Any:
    """The type of an `int` or a finite `float` in a range. numpy's numbers will do, and so will 30.0 for 30."""
    words = f"{'a whole number' if kind is int else 'a number'} from {low:,}"
    bounds = Field(ge=low, le=high if high < math.inf else int(sys.float_info.max), strict=True)
    words += f" to {high:,}" if high < math.inf else ""
    return Annotated[kind, bounds, BeforeValidator(_plain_number), Expect(words)]


def list_of(item: Any, example: str, single: bool = False) -> Any:
    """The type of a list that is not empty. If `single`, one item stands for a list of it."""

    def listed(value: Any) -> list[Any]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            value = [value] if single else value
        else:
            value = sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)
        if not (isinstance(value, list) and value):
            raise ValueError(f"must be a list such as {example}, not {value!r}")
        return value

    return Annotated[list[item], BeforeValidator(listed), About(f"a list such as {example}")]


Flag = Annotated[
    bool,
    Field(strict=True),
    BeforeValidator(lambda value: bool(value) if type(value).__name__ == "bool" else value),  # numpy's too
    Expect("true or false"),
]
Text = Annotated[str, Field(strict=True, min_length=1), Expect("text in quotes")]
NameOrNumber = Annotated[Text, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


def instance_of(words: str, *names: str) -> Any:
    """The type of crewlab's classes of these names, or of None. Importing them would slow the command's --help."""

    def check(value: Any) -> Any:
        if value is not None and not any(cls.__name__ in names for cls in type(value).__mro__):
            raise ValueError(words)
        return value

    return Annotated[Any, AfterValidator(check), Expect(words)]


def option(default: Any, help: str, kind: Any, flag: str | None = None) -> Any:
    """Declare a field. `kind` is its type and range. With `flag`, the name of its value, the command takes it too."""
    how: dict[str, Any] = {"default_factory": dict} if default == {} else {"default": default}
    return dataclasses.field(**how, metadata={"option": (kind, default, help, flag)})


class Option(NamedTuple):
    name: str
    kind: Any
    default: Any
    help: str
    flag: str | None


@cache
def options_of(cls: type) -> dict[str, Option]:
    return {field.name: Option(field.name, *field.metadata["option"]) for field in dataclasses.fields(cls)}


def parts_of(kind: Any) -> list[Any]:
    """A type and all that it is made of, outermost first."""
    inner = () if get_origin(kind) is Literal else get_args(kind)
    inner = (*inner[:0:-1], inner[0]) if get_origin(kind) is Annotated else inner
    return [kind, *(part for one in inner for part in parts_of(one))]


def choices_of(kind: Any) -> tuple[str, ...]:
    return next((get_args(part) for part in parts_of(kind) if get_origin(part) is Literal), ())


def describe(kind: Any) -> str:
    said = (part for part in parts_of(kind) if isinstance(part, Expect | About))
    words = next(said, f"one of {', '.join(choices_of(kind))}")
    return words.words if isinstance(words, Expect) else words


_adapter = cache(TypeAdapter)


def checked(name: str, kind: Any, value: Any) -> Any:
    """The value in its plain form, or an error of one line that starts with `name`."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as failure:
        error = failure.errors()[0]
    found = error["input"]
    cause = error.get("ctx", {}).get("error")
    place = error["loc"]
    if isinstance(cause, InputError):
        raise cause from None
    name += "".join(f"[{key}]" for key in (place[:-2] if "[key]" in place else place) if isinstance(key, str))
    if error["type"] == "literal_error":
        nearest = hint(found, choices_of(kind))
        advice = f"; {nearest}" if nearest.endswith("?") else ""
        raise InputError(f"{name} must be {describe(kind)}, not {found!r}{advice}")
    words = error["msg"] if error["type"] == "expected" else describe(kind)
    if isinstance(found, bool) or not isinstance(found, Real):
        words = words.partition(" from ")[0]  # the range is not what is wrong
    shown = repr(found) if "\n" not in repr(found) else f"a {type(found).__name__}"
    said = str(cause or f"must be {words}, not {shown}")
    raise InputError(name + said if said.startswith(":") else f"{name} {said}")


def refuse_unknown(
    given: Iterable[Any],
    known: Collection[str],
    noun: str,
    elsewhere: Mapping[str, str] = {},
    prefix: str = "",
) -> None:
    """`elsewhere` has advice for names that are spelt right, but given in the wrong place."""
    for name in given:
        if name not in known:
            raise InputError(
                f"unknown {noun} {prefix + str(name)!r}; {elsewhere.get(name) or hint(name, known)}"
            )


def _manual(docstring: str | None, options: Iterable[Option]) -> str:
    entries = []
    for name, kind, default, help, _ in options:
        value = "required" if default is REQUIRED else f"default {default!r}"
        entries += [f"{name} : {describe(kind)}; {value}", textwrap.indent(textwrap.fill(help, 100), "    ")]
    return "\n".join([inspect.cleandoc(docstring or ""), "", "Parameters", "----------", *entries])


def declared(noun: str) -> Callable[[Class], Class]:
    """For a dataclass of `option` fields: check each argument, and list the fields in the docstring."""

    def decorate(cls: Any) -> Any:
        options = options_of(cls)
        assign = cls.__init__
        signature = inspect.signature(assign)

        @wraps(assign)
        def __init__(self: Any, /, *arguments: Any, **keywords: Any) -> None:
            refuse_unknown(keywords, options, noun)
            try:
                _, *given = signature.bind(self, *arguments, **keywords).arguments.items()
            except TypeError as error:
                raise InputError(f"{cls.__name__}: {error}") from None
            assign(self, **{name: checked(name, options[name].kind, value) for name, value in given})

        cls.__init__ = __init__
        cls.__doc__ = _manual(cls.__doc__, options.values())
        return cls

    return decorate


def takes(*classes: type, elsewhere: Mapping[str, str] = {}) -> Callable[[Function], Function]:
    """For a public function: refuse a wrong keyword or a main argument of the wrong class, and show the options of
    `classes` in place of its `**options`."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        keyword = inspect.Parameter.KEYWORD_ONLY
        options = {name: one for cls in classes for name, one in options_of(cls).items()}
        shown = {name: one for name, one in signature.parameters.items() if one.kind != one.VAR_KEYWORD}
        for name in (name for name in options if name not in shown):
            default = options[name].default
            shown[name] = inspect.Parameter(name, keyword, default=None if default == {} else default)
        main = {name: allowed for name, one in signature.parameters.items() if (allowed := main_classes(one))}

        @wraps(function)
        def checking(*arguments: Any, **keywords: Any) -> Any:
            refuse_unknown(
                keywords, [name for name in shown if name not in ("self", "cls")], "keyword", elsewhere
            )
            for name, value in (dict(zip(signature.parameters, arguments, strict=False)) | keywords).items():
                if name in main:
                    check_class(name, value, main[name])
            return function(*arguments, **keywords)

        vars(checking)["__signature__"] = signature.replace(parameters=list(shown.values()))
        checking.__doc__ = _manual(function.__doc__, options.values()) if options else function.__doc__
        return cast(Function, checking)

    return decorate
