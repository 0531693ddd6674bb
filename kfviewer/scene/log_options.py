"""Answers to what a log leaves open. Each is also a command-line flag of the same name."""

from typing import Literal, get_args

from pydantic import Field

from kfviewer.scene.base import Part


class LogOptions(Part):
    """How to read a log. None means: work it out from the file."""

    time_column: str | None = Field(default=None, description="column of times, by name or number")
    antenna_column: str | None = Field(default=None, description="column of antenna names")
    range_column: str | None = Field(default=None, description="column of ranges")
    range_unit: Literal["m", "cm", "mm", "ft", "in", "ns"] | None = Field(
        default=None, description="unit of ranges"
    )
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        default=None, description="unit of times"
    )
    tag: str | None = Field(default=None, description="the tag to follow, in a log of several")
    rate: float | None = Field(
        default=None, ge=0.001, le=10_000, description="rounds a second, in a log without times"
    )
    decimal: Literal["point", "comma"] | None = Field(default=None, description="decimal mark")
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="order of day and month"
    )
    encoding: str | None = Field(default=None, description="text encoding, such as cp1251")
    sheet: str | None = Field(default=None, description="sheet of a workbook")


def choices_of(option: str) -> tuple[str, ...]:
    """The values that an option may take; empty if it is free."""
    return get_args(get_args(LogOptions.model_fields[option].annotation)[0])
