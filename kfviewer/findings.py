"""What the user is told about their data. Warnings, faults and verdicts are all a `Finding`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

_MOST_SPELT_OUT = 3


@dataclass(frozen=True)
class Cure:
    """An edit that would mend a fault. The window offers it as a button with this label."""

    label: str
    places: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By name, the x, y and z to which antennas are moved."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """New values for keys of the scenario, such as "tag_height"."""


@dataclass(frozen=True)
class Finding:
    """One thing that the user should know about the ranges, the antennas or a filter.

    Attributes:
        kind: A word for programs to go by, such as "place", "offset" or "silent".
        summary: What was found, without the advice.
        antennas: The names of the antennas that it is about, if it is about some.
        advice: What to do about it, or what has been done.
        cures: The edits that would mend it.
        alternatives: Other causes that explain the ranges about as well.
        place: For a misplaced antenna, its true x and y and their uncertainty, in metres.

    `text` is all of this in sentences, as the commands print it.

    Example:
        >>> Finding("silent", "A3 never answers.", ("A3",), "Check its power.").text
        'A3 never answers. Check its power.'
    """

    kind: str
    summary: str
    antennas: tuple[str, ...] = ()
    advice: str = ""
    cures: tuple[Cure, ...] = ()
    alternatives: tuple["Finding", ...] = ()
    place: tuple[float, float, float] | None = None

    @property
    def text(self) -> str:
        """The summary, any alternatives and the advice."""
        others = "".join(f" Or: {other.summary}" for other in self.alternatives)
        undecided = " The ranges cannot tell which." if others else ""
        return f"{self.summary}{others}{undecided} {self.advice}".strip()

    def __str__(self) -> str:
        return self.text


def as_one(findings: Iterable[Finding]) -> list[Finding]:
    """Findings of one kind and with one advice, as a single finding. None gives an empty list."""
    if len(like := list(findings)) < 2:
        return like
    summary = " ".join(one.summary for one in like[:_MOST_SPELT_OUT])
    if rest := dict.fromkeys(name for one in like[_MOST_SPELT_OUT:] for name in one.antennas):
        summary += f" Much the same holds for {', '.join(rest)}."
    antennas = tuple(dict.fromkeys(name for one in like for name in one.antennas))
    return [Finding(like[0].kind, summary, antennas, like[0].advice)]
