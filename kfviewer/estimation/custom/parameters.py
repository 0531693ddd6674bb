"""The numbers that a user's filter declares, so that they can be set from outside it."""

import ast
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from kfviewer.errors import InputError

MAX_PARAMETERS = 20
_FORM = "name = parameter(0.3, low=0.01, high=10)"
_SMALLEST, _LARGEST = 1e-12, 1e12
"""The sizes that a spin box can show."""


class Parameter(float):
    """The default value, which also knows its range."""

    low: float
    high: float
    whole: bool


def parameter(default: float, low: float, high: float, *, whole: bool = False) -> Any:
    """Declare a number of your own filter, which then gets a slider and can be swept.

    Assign it to a name directly in the filter's class, and read it as `self.name`. In a file the
    arguments must be plain numbers, because kfviewer reads them without running the file.

    Args:
        default: The value until another is given.
        low: The least value that it can be given.
        high: The greatest.
        whole: True for a count. The filter then gets an `int`.

    Returns:
        The default, as a number that knows its range.

    Raises:
        ValueError: If one of the three is not a number, or they are not in order.

    Example:
        >>> class Filter:
        ...     gain = parameter(0.2, low=0, high=1)
        >>> Filter.gain
        0.2
    """
    for name, value in (("default", default), ("low", low), ("high", high)):
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"{name} must be a number, not {repr(value)[:40]}")
        if value and not _SMALLEST <= abs(value) <= _LARGEST:
            raise ValueError(f"{name} must be 0, or from {_SMALLEST:g} to {_LARGEST:g} in size")
        if whole and value % 1:
            raise ValueError(f"{name} must be a whole number, not {value:g}")
    if not low < high:
        raise ValueError(f"low ({low:g}) must be less than high ({high:g})")
    if not low <= default <= high:
        raise ValueError(f"the default ({default:g}) must lie from {low:g} to {high:g}")
    made = Parameter(default)
    made.low, made.high, made.whole = float(low), float(high), bool(whole)
    return made


def declared_by(kind: type[Any]) -> dict[str, Parameter]:
    """The parameters of a class, inherited ones included."""
    members = {name: one for base in reversed(kind.__mro__) for name, one in vars(base).items()}
    return {name: one for name, one in members.items() if isinstance(one, Parameter)}


def declared_in(source: str, path: str) -> dict[str, Parameter]:
    """The parameters of a file's class Filter. Nothing in the file is run.

    Raises `InputError` for a bad declaration, and what `ast.parse` raises for bad Python.
    """
    tree, found = ast.parse(source), dict[str, Parameter]()
    names = {
        line.value: target
        for kind in tree.body
        if isinstance(kind, ast.ClassDef) and kind.name == "Filter"
        for line in kind.body
        if isinstance(line, ast.Assign | ast.AnnAssign) and (target := _target_of(line))
    }
    for call in _declarations(tree):
        place, name = f"{path}, line {call.lineno}", names.get(call)
        if name is None:
            raise InputError(f"{place}: declare a parameter directly in class Filter, as {_FORM}.")
        if name.lower() in map(str.lower, found):
            raise InputError(f"{place}: {name} is declared twice. Capitals make no difference.")
        if len(found) == MAX_PARAMETERS:
            raise InputError(f"{place}: a filter can have up to {MAX_PARAMETERS} parameters.")
        try:
            found[name] = parameter(
                *map(_literal, call.args), **{str(k.arg): _literal(k.value) for k in call.keywords}
            )
        except TypeError as error:
            cause = f"{name} needs a default, a low and a high, as in {_FORM}"
            raise InputError(f"{place}: the parameter {cause}.") from error
        except ValueError as error:
            raise InputError(f"{place}: the parameter {name}: {error}.") from error
    return found


def _target_of(line: ast.Assign | ast.AnnAssign) -> str:
    first, *more = line.targets if isinstance(line, ast.Assign) else [line.target]
    return first.id if isinstance(first, ast.Name) and not more else ""


def _declarations(tree: ast.Module) -> list[ast.Call]:
    """The calls of our `parameter`, by any name. A file's own function of that name is not it."""
    ours = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module == "kfviewer":
            ours |= {a.asname or "parameter" for a in node.names if a.name in ("parameter", "*")}
        elif isinstance(node, ast.Import):
            ours |= {f"{a.asname or a.name}.parameter" for a in node.names if a.name == "kfviewer"}
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return sorted((one for one in calls if ast.unparse(one.func) in ours), key=lambda c: c.lineno)


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError as error:
        raise ValueError(f"write a plain number in place of {ast.unparse(node)[:40]}") from error


def keys_of(owner: str, name: str) -> tuple[str, str]:
    """What a parameter goes by: its filter's name and its own, or for all filters only its own."""
    return f"{owner}.{name}".lower(), name.lower()


def given_for(owner: str, names: Iterable[str], given: Mapping[str, float]) -> dict[str, float]:
    """Those of the given values that are meant for these parameters of this filter."""
    values = {key.lower(): value for key, value in given.items()}
    return {
        name: values[key]
        for name in names
        for key in reversed(keys_of(owner, name))
        if key in values
    }


def values_for(
    owner: str, declared: Mapping[str, Parameter], given: Mapping[str, float]
) -> dict[str, float]:
    """Each parameter's value, given or default. Raises `ValueError` for one out of its range."""
    values = {**declared, **given_for(owner, declared, given)}
    for name, one in declared.items():
        value, kind = values[name], "whole number" if one.whole else "number"
        if not one.low <= value <= one.high or (one.whole and value % 1):
            raise ValueError(
                f"the parameter {name} takes a {kind} from {one.low:g} to {one.high:g}, "
                f"not {value:g}"
            )
    return {name: (int if declared[name].whole else float)(one) for name, one in values.items()}
