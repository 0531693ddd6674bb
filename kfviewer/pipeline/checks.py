"""What is wrong with a layout or a run, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from kfviewer.estimation.data.settings import SAME_SPOT, Settings
from kfviewer.estimation.fixes.mirror import mirror_plane
from kfviewer.estimation.registry import MEASURED
from kfviewer.findings import Finding
from kfviewer.pipeline.heights import height_findings
from kfviewer.pipeline.setup import track_label
from kfviewer.pipeline.track import Run
from kfviewer.sources.site import Site
from kfviewer.sources.truths import overlap

_MANY_MISSING = 0.25
"""The share of the steps with no fix that is worth a warning."""


def run_findings(run: Run) -> list[Finding]:
    """All that a user should know of a run, apart from the diagnosis of real antennas."""
    layout = list(layout_findings(run.recording.site, run.settings))
    if not layout and MEASURED in run.tracks:
        layout = [*_missing_fixes(run), *height_findings(run)]
    failures = (Finding("filter", text) for text in run.failures.values())
    return [*failures, *layout, *run.recording.findings, *_truth_apart(run), *_restarts(run)]


def layout_findings(site: Site, settings: Settings) -> Iterator[Finding]:
    """Faults in where the antennas stand."""
    spots, twins = _spots(site)
    if spots < 3:
        there = ("are none", "is one", "are two")[spots]
        summary = f"A fix needs three antennas in different places, and there {there}."
        if twins:
            summary += f" {' and '.join(twins)} stand on one spot and count as one."
        if spots == 2:
            summary += " Two leave a mirror pair of positions."
        yield Finding(
            "layout", summary, twins, "Add or move antennas." if twins else "Add antennas."
        )
        return
    if twins:
        summary = f"{' and '.join(twins)} stand on one spot, so one adds little."
        yield Finding("layout", summary, twins, "Move it.")
    if mirror_plane(site.positions).is_ambiguous(settings.sigma):
        summary = (
            "The antennas are nearly in line, so the ranges cannot tell which side of it the tag "
            "is on."
        )
        yield Finding("layout", summary, advice="Move one antenna well off the line.")
    if settings.dimension == 3 and len(site.names) < 4:
        summary = "A fix in three dimensions needs four antennas."
        yield Finding("layout", summary, advice="Add one, or turn 3-D off.")


def _spots(site: Site) -> tuple[int, tuple[str, ...]]:
    """How many different places on the floor have an antenna, and the first two that share one."""
    spots: list[tuple[str, float, float, float]] = []
    twins: tuple[str, ...] = ()
    for name, (x, y, z) in zip(site.names, site.positions.tolist(), strict=True):
        near = [s for s in spots if abs(s[1] - x) + abs(s[2] - y) <= SAME_SPOT]
        if not near:
            spots.append((name, x, y, z))
        elif abs(near[0][3] - z) <= SAME_SPOT or len(site.names) < 4:
            twins = twins or (near[0][0], name)
    return len(spots), twins


def _missing_fixes(run: Run) -> Iterator[Finding]:
    missing = np.isnan(run.tracks[MEASURED].plan[:, 0])
    if len(missing) and missing.mean() >= _MANY_MISSING:
        yield Finding(
            "no_fix",
            f"No fix in {missing.mean():.0%} of the steps: too few antennas answered, or their "
            "ranges contradict each other.",
            advice="The Kalman filter coasts there; the other filters use what ranges there are.",
        )


def _truth_apart(run: Run) -> Iterator[Finding]:
    truth, ranges = run.recording.truth, run.recording.ranges
    if truth and len(ranges) and not (overlap(truth, ranges) or run.setup.align):
        yield Finding(
            "truth",
            f"The truth runs from {truth.time[0]:.1f} to {truth.time[-1]:.1f} s and the ranges "
            f"from {ranges.time[0]:.1f} to {ranges.time[-1]:.1f} s, so nothing can be scored.",
            advice="If it is on another clock, use --align, or Tools > Align Truth.",
        )


def _restarts(run: Run) -> Iterator[Finding]:
    for name in run.filters:
        times = run.tracks[name].time[run.tracks[name].restarted]
        if len(times):
            when = f"{times[0] - run.recording.time[0]:.1f} s into the run"
            often = when if len(times) == 1 else f"{len(times)} times, first {when}"
            summary = f"{track_label(name)} lost the tag and restarted from a fresh fix {often}."
            yield Finding("restart", summary)
