"""Validation failures in plain words."""

from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails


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
    if fault["type"] == "missing":
        return "this is missing."
    if fault["type"] in ("value_error", "too_long", "string_too_long"):
        text = fault["msg"].removeprefix("Value error, ").replace(" after validation", "")
        return text.replace("Tuple should", "should").replace("String should", "should") + "."
    expected = {"model_type": "should be an object in { }", "tuple_type": "should be a list in [ ]"}
    text = expected.get(fault["type"], fault["msg"].removeprefix("Input ").split(", unable")[0])
    return f"{text}, not {repr(fault['input'])[:40]}."


def _keys_at(model: type[BaseModel] | None, place: tuple[int | str, ...]) -> list[str]:
    for key in place:
        if model and isinstance(key, str):
            model = _model_in(model.model_fields[key].annotation)
    return list(model.model_fields) if model else []


def _model_in(annotation: Any) -> type[BaseModel] | None:
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None
