"""A lesson: a scene, and experiments on it that the student predicts, tries and is told about."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from kfviewer.course.claims import STAGE, Numbers, check_name, holds, names_in_claim, names_in_text
from kfviewer.course.figures import Outcome
from kfviewer.errors import InputError
from kfviewer.files import detect_encoding, read_bytes
from kfviewer.limits import MAX_LESSON_BYTES
from kfviewer.scene.base import Part
from kfviewer.scene.examples import resource
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.scenarios import with_known_filters

SUFFIX = ".toml"
MOST_CHOICES = 6


def _checked_claim(claim: str) -> str:
    for name in names_in_claim(claim):
        check_name(name)
    return claim


def _checked_text(text: str) -> str:
    """A line break inside a paragraph is the editor's, and becomes a space."""
    for name in names_in_text(text):
        check_name(name)
    return "\n\n".join(" ".join(part.split()) for part in re.split(r"\n\s*\n", text.strip()))


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Text = Annotated[str, Field(max_length=5000), AfterValidator(_checked_text)]
Claims = Annotated[
    tuple[Annotated[str, Field(max_length=200), AfterValidator(_checked_claim)], ...],
    Field(max_length=30),
]


def _merged(old: Any, new: Any) -> Any:
    """`new` laid over `old`. A table whose keys are numbers changes those items of a list."""
    if isinstance(new, dict) and isinstance(old, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    if isinstance(new, dict) and isinstance(old, tuple):
        if unknown := new.keys() - map(str, range(len(old))):
            raise ValueError(f"a list of {len(old)} has no item {min(unknown)[:40]!r}")
        return [_merged(one, new[str(i)]) if str(i) in new else one for i, one in enumerate(old)]
    return new


def changed_by(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """With some keys of the scenario file replaced. Raises ValueError if it cannot have them."""
    if not changes:
        return scenario
    return Scenario.model_validate(_merged(scenario.model_dump(exclude_none=True), changes))


class Experiment(Part):
    """One round of predict, try and explain. docs/teaching.md describes each key."""

    question: Text
    choices: tuple[Text, ...] = Field(min_length=2, max_length=MOST_CHOICES)
    answer: int = Field(ge=1)
    task: Text
    control: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    watch: Text = ""
    goal: Claims
    explanation: Text
    claims: Claims = ()
    start: dict[str, Any] = Field(default_factory=dict)
    solution: dict[str, Any] = Field(default_factory=dict)
    tab: Literal["Error", "Consistency", "Ranges", "Step"] = "Error"
    step: int = Field(default=0, ge=0)
    focus: str = ""
    pin: bool = True
    hide: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_its_answer(self) -> Self:
        if self.answer > len(self.choices):
            raise ValueError(f"the answer is {self.answer}, of only {len(self.choices)} choices")
        return self

    @property
    def changes_the_run(self) -> bool:
        """If not, the task is only to look, and there is no run before to compare with."""
        return any(name != STAGE for claim in self.goal for name in names_in_claim(claim))

    def numbers(self, before: Outcome, after: Outcome, stage: int) -> Numbers:
        """Every number that its texts and its claims name."""
        names = {name for one in (*self.goal, *self.claims) for name in names_in_claim(one)}
        names |= set(names_in_text(self.watch + self.explanation))
        read = {"before": before.reader(self.step), "after": after.reader(self.step)}
        parts = {name: name.split(".", 1) for name in names - {STAGE}}
        return {STAGE: stage} | {name: read[when](key) for name, (when, key) in parts.items()}

    def is_done(self, numbers: Numbers) -> bool:
        """Whether the student has done the task."""
        return all(holds(claim, numbers) for claim in self.goal)

    def is_borne_out(self, numbers: Numbers) -> bool:
        """Whether the explanation is true of the run."""
        return all(holds(claim, numbers) for claim in self.claims)


class Lesson(Part):
    """What a lesson file holds."""

    title: str = Field(max_length=200)
    introduction: Text = ""
    scenario: Scenario
    experiment: tuple[Experiment, ...] = Field(min_length=1, max_length=20)

    def start_of(self, experiment: Experiment) -> Scenario:
        """The scenario with which one of its experiments begins."""
        return changed_by(self.scenario, experiment.start | {"title": self.title})


def lesson_files() -> list[Path]:
    """The course that ships with the app, in order."""
    return sorted(resource("lessons").glob(f"*{SUFFIX}"))


def read_lesson(path: Path) -> Lesson:
    """Read a lesson file. Nothing in it is run.

    Raises:
        InputError: With the file, the place in it and the cause.
    """
    content = read_bytes(path, MAX_LESSON_BYTES)
    text = content.decode(detect_encoding(content), errors="replace")
    try:
        lesson = Lesson.model_validate(tomllib.loads(re.sub("\r\n?", "\n", text)))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Lesson)}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not a lesson in TOML: {error!s:.200}.") from error
    _check_scenario(lesson.scenario, {}, f"{path}: scenario")
    for number, experiment in enumerate(lesson.experiment):
        place = f"{path}: experiment[{number}]"
        start = _check_scenario(lesson.scenario, experiment.start, f"{place}.start")
        _check_scenario(start, experiment.solution, f"{place}.solution")
    return lesson


def _check_scenario(scenario: Scenario, changes: dict[str, Any], place: str) -> Scenario:
    try:
        changed = changed_by(scenario, changes)
    except ValueError as error:
        cause = explain(error, Scenario) if isinstance(error, ValidationError) else f"{error}."
        raise InputError(f"{place}: {cause}") from error
    if changed.linked_files:
        raise InputError(f"{place}: a lesson stands alone, and cannot name a log or a filter file.")
    return with_known_filters(changed, place)
