"""Turning a flag's text into its value, or into a message that says what is wrong with it."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from pathlib import Path

from kfviewer import limits


def filter_among(names: Sequence[str]) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if text not in names and not text.lower().endswith(".py"):
            choices = ", ".join(names)
            raise ArgumentTypeError(f"invalid choice: {text!r} (choose from {choices} or FILE.py)")
        return text

    return convert


def ending_in(suffixes: Sequence[str]) -> Callable[[str], Path]:
    def convert(text: str) -> Path:
        if Path(text).suffix.lower() not in suffixes:
            ending = f"one of {', '.join(suffixes)}" if len(suffixes) > 1 else suffixes[0]
            raise ArgumentTypeError(f"{text!r} must end in {ending}")
        return Path(text)

    return convert


def whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (re.fullmatch("[0-9]{1,20}", text) and low <= int(text) <= high):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return convert


def number(low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return convert


def size(text: str) -> tuple[int, int]:
    sides = re.split("[xX×]", text)
    if len(sides) != 2:
        raise ArgumentTypeError(f"{text!r} is not a size such as 1600x1200")
    width, height = map(whole(*limits.EXPORT_SIDES), sides)
    return width, height
