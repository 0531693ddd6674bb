"""Validation failures in plain words."""

from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_REFUSALS = {
    "string_too_short": "A name cannot be empty.",
    "string_too_long": "A name can have up to {max_length} characters.",
    "too_long": "There can be up to {max_length:,} {what}.",
    "too_short": "There must be at least {min_length} of these.",
    "less_than_equal": "The most that it can be is {le:g}.",
    "greater_than_equal": "The least that it can be is {ge:g}.",
}
_DEMANDS = {
    "greater_than": "should be more than {gt:g}",
    "greater_than_equal": "should be at least {ge:g}",
    "less_than": "should be less than {lt:,}",
    "less_than_equal": "should be at most {le:,.10g}",
    "finite_number": "should be a finite number",
    "literal_error": "should be {expected}",
    "string_pattern_mismatch": "should hold no control character",
    **dict.fromkeys(("float_type", "float_parsing"), "should be a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "should be a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "should be true or false"),
    **dict.fromkeys(("string_type", "string_unicode"), "should be text in quotes"),
    **dict.fromkeys(("model_type", "dict_type"), "should be an object in {{ }}"),
    "tuple_type": "should be a list in [ ]",
}
"""By pydantic's name for a fault, what the value should be. The value is quoted after it."""
_CAUSES = {
    "missing": "this is missing.",
    "too_short": "this list is too short: it needs at least {min_length}, and has {actual_length}.",
    "too_long": "this list is too long: it can hold at most {max_length:,}.",
    "string_too_short": "this cannot be empty.",
    "string_too_long": "this text is too long: it can have up to {max_length:,} characters.",
}
"""The same for faults that need no quotation."""


class RepeatedNameError(ValueError):
    def __init__(self, kind: str, name: str) -> None:
        super().__init__(f"two {kind}s are called {name!r}")
        self.advice = f"Another {kind} is called “{name}”: choose a different name."


def refusal(error: ValidationError) -> str:
    """For someone who is editing in the window, and knows nothing of a file's keys."""
    fault = error.errors(include_url=False)[0]
    facts = fault.get("ctx", {})
    if isinstance(repeated := facts.get("error"), RepeatedNameError):
        return repeated.advice
    if pattern := _REFUSALS.get(fault["type"]):
        what = str(fault["loc"][-1]).replace("more_paths", "further tags").replace("_", " ")
        return pattern.format(what=what, **facts)
    cause = _cause(fault, None)
    return cause[0].upper() + cause[1:]


def explain(error: ValidationError, model: type[BaseModel] | None = None) -> str:
    """The first fault and its place. `model` is what was validated, for spelling hints."""
    faults = error.errors(include_url=False)
    # A mistyped key also shows as a missing one; the typo is the cause.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p[:40]}" for p in fault["loc"])
    cause = _cause(fault, model)
    return f"{place.removeprefix('.')}: {cause}" if place else cause


def _cause(fault: ErrorDetails, model: type[BaseModel] | None) -> str:
    if fault["type"] == "extra_forbidden":
        keys = _keys_at(model, fault["loc"][:-1])
        close = get_close_matches(str(fault["loc"][-1]), keys, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The keys here: {', '.join(keys)}."
        return f"unknown key. {hint}"
    kind, facts, given = fault["type"], fault.get("ctx", {}), repr(fault["input"])[:40]
    if kind == "value_error":
        return f"{facts['error']}."
    if kind in _CAUSES:
        return _CAUSES[kind].format(**facts)
    if kind in _DEMANDS:
        return f"{_DEMANDS[kind].format(**facts)}, not {given}."
    return f"this cannot be {given}."


def _keys_at(model: type[BaseModel] | None, place: tuple[int | str, ...]) -> list[str]:
    for key in place:
        if model and isinstance(key, str):
            model = model_in(model.model_fields[key].annotation)
    return list(model.model_fields) if model else []


def model_in(annotation: Any) -> type[BaseModel] | None:
    """The part of a scenario that a field holds, alone, in a list or optionally."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None
