"""Several files as one recording: a file for each antenna, or one for each stretch of time."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.log import Log, Notes, Part, named_ranges
from kfviewer.sources.logs.names import Numbering, antenna_key, distinguishing, listed, which_tag
from kfviewer.sources.logs.text.clock import is_unix_time, typical_gap


def joined(parts: Mapping[Path, Part], in_given_order: bool) -> Part:
    """`in_given_order` allows files whose clocks each start anew to follow one another."""
    notes = _merged_notes(parts)
    parts = _without_copies(_named_by_files(parts, notes), notes)
    first = next(iter(parts.values()))
    _check_alike(parts)
    logs = _one_after_another(parts, in_given_order, notes)
    numbering = Numbering()
    antenna = np.concatenate([numbering.indices(log.names)[log.ranges.antenna] for log in logs])
    limits.check_range_count(len(antenna))
    time, metres = (
        np.concatenate([getattr(log.ranges, key) for log in logs]) for key in ("time", "metres")
    )
    ranges, names = named_ranges(time, antenna, metres, numbering.names)
    places = {antenna_key(name): at for log in logs for name, at in log.positions.items()}
    formats = " and ".join(dict.fromkeys(log.format for log in logs))
    log = Log(
        ranges,
        names,
        {name: places[key] for name in names if (key := antenna_key(name)) in places},
        _device_track(logs),
        formats if len(logs) == 1 else f"{len(logs)} files: {formats}",
    )
    return replace(first, log=log, notes=notes)


def _merged_notes(parts: Mapping[Path, Part]) -> Notes:
    """What all files share is said once, and the rest with the file's name."""
    every = [part.notes for part in parts.values()]

    def merged(key: str, pattern: str) -> list[str]:
        texts = (
            text
            if all(text in getattr(one, key) for one in every)
            else pattern.format(path.name, text)
            for path, part in parts.items()
            for text in getattr(part.notes, key)
        )
        return list(dict.fromkeys(texts))

    return Notes(
        merged("warnings", "{}: {}"),
        merged("assumptions", "in {}, {}"),
        {
            k: v
            for k, v in every[0].answers.items()
            if all(one.answers.get(k) == v for one in every)
        },
        set().union(*(one.used for one in every)),
        all(one.has_header for one in every),
    )


def _named_by_files(parts: Mapping[Path, Part], notes: Notes) -> Mapping[Path, Part]:
    """An id that is the same in each antenna's file is the tag's; the file names the antenna."""
    ids = {part.log.names for part in parts.values()}
    if len(ids) > 1 or len(ids.pop()) > 1:
        return parts
    notes.assume("each file holds one antenna's ranges, and is named after it")
    named = {}
    for path, name in zip(parts, distinguishing([path.stem for path in parts]), strict=True):
        log = parts[path].log
        places = dict(zip([name], log.positions.values(), strict=False))
        named[path] = replace(parts[path], log=replace(log, names=(name,), positions=places))
    return named


def _without_copies(parts: Mapping[Path, Part], notes: Notes) -> Mapping[Path, Part]:
    """A recording is often published twice, as a bag and as a table. The smaller file is kept."""
    kept: dict[Path, Part] = {}
    for path in sorted(parts, key=lambda one: one.stat().st_size):
        twins = [other for other, part in kept.items() if _are_copies(part.log, parts[path].log)]
        if twins:
            notes.warnings.append(
                f"{path.name} holds the same ranges as {twins[0].name}, and is left out."
            )
            notes.assumptions[:] = [
                one for one in notes.assumptions if not one.startswith(f"in {path.name},")
            ]
        else:
            kept[path] = parts[path]
    return {path: part for path, part in parts.items() if path in kept}


def _are_copies(one: Log, other: Log) -> bool:
    is_alike = one.names == other.names and len(one.ranges) == len(other.ranges)
    if not is_alike or np.ptp(one.ranges.metres[one.ranges.antenna == 0]) == 0:
        return False
    return np.allclose(np.sort(one.ranges.metres), np.sort(other.ranges.metres), rtol=0, atol=1e-3)


def _check_alike(parts: Mapping[Path, Part]) -> None:
    if len(tags := {antenna_key(part.tag): part.tag for part in parts.values() if part.tag}) > 1:
        raise which_tag(tags.values(), None)
    if len({part.has_times for part in parts.values()}) > 1:
        names = listed(path.name for path, part in parts.items() if not part.has_times)
        raise InputError(f"there are no times in {names}, so it cannot be joined to the others.")
    logs = [part.log for part in parts.values() if not part.has_times and len(part.log.names) == 1]
    ends = [float(log.ranges.time[-1]) for log in logs]
    if logs and np.ptp(ends) > max(2.5 * typical_gap(logs[0].ranges.time), 0.01 * max(ends)):
        raise InputError(
            "the files have no times, and differ in length, so their rows cannot be paired."
        )
    if len({part.in_metres for part in parts.values()}) > 1:
        names = listed(path.name for path, part in parts.items() if not part.in_metres)
        problem = f"the other files state the unit of their ranges, and {names} does not."
        raise AmbiguousInputError(problem, "range_unit", ("m", "cm", "mm"))


def _one_after_another(parts: Mapping[Path, Part], in_given_order: bool, notes: Notes) -> list[Log]:
    """The logs, with any that repeats the times of an earlier one moved to follow it."""
    logs: dict[Path, Log] = {}
    for path, part in parts.items():
        log, time = part.log, part.log.ranges.time
        keys = set(map(antenna_key, log.names))
        same = {
            other: one.ranges.time
            for other, one in logs.items()
            if keys & set(map(antenna_key, one.names))
        }
        # A logger may write the last round of one file into the next too.
        gap = typical_gap(time[log.ranges.antenna == 0])
        clash = [
            other
            for other, times in same.items()
            if min(times[-1], time[-1]) - max(times[0], time[0]) > gap
        ]
        if clash and (is_unix_time(time[0]) or not in_given_order):
            raise InputError(
                f"{clash[0].name} and {path.name} hold ranges to the same antennas at the same "
                "times, so they are not parts of one recording. Open one of them."
            )
        if clash or (same and not part.has_times):
            log = _shifted(log, max(times[-1] for times in same.values()) + gap - time[0])
            if part.has_times:
                notes.warnings.append(
                    f"The clock starts again in {path.name}, which is joined on in the order given."
                )
        logs[path] = log
    return list(logs.values())


def _shifted(log: Log, seconds: float) -> Log:
    ranges, track = log.ranges, log.device_track
    return replace(
        log,
        ranges=Ranges(ranges.time + seconds, ranges.antenna, ranges.metres),
        device_track=track and Positions(track.time + seconds, track.position),
    )


def _device_track(logs: list[Log]) -> Positions | None:
    tracks = [log.device_track for log in logs if log.device_track]
    if not tracks:
        return None
    time = np.concatenate([track.time for track in tracks])
    order = np.argsort(time, kind="stable")
    return Positions(time[order], np.concatenate([track.position for track in tracks])[order])
