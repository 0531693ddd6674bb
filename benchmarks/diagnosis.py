"""Diagnosis, obstruction and survey over random simulated buildings and rooms."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measuring import show
from kfviewer import InputError
from tests.buildings import ERRORS, building, false_diagnoses, is_named
from tests.rooms import FAR_RADIOS, FAULTS, as_log, installation, is_named_rightly, survey_errors
from tests.scenes import learn, rmse, tracked

# The rules were worked out on seeds below this one.
FIRST, COUNT = 2000, 200
CHIEF_FAULTS = ("place", "swap", "offset", "scale")


def main():
    with ProcessPoolExecutor() as pool:

        def each(job, count):
            return np.array(list(pool.map(job, range(FIRST, FIRST + count))), dtype=float)

        _buildings(each)
        for label, radio, count in (
            ("usual", {}, 60),
            *((n, r, 20) for n, r in FAR_RADIOS.items()),
        ):
            _rooms(each, f"{count} {label} rooms with independent errors", radio, count)


def _buildings(each):
    false, before, after = each(_sound, COUNT).T
    worse = after > 1.1 * before
    show(f"{COUNT} sound buildings: false diagnoses", int(false.sum()), "6")
    show("  made worse by a tenth", int(worse.sum()), "2")
    for index, errors in enumerate(ERRORS):
        own = slice(index, None, len(ERRORS))
        figures = f"{before[own].mean():.3f} to {after[own].mean():.3f} m"
        show(f"  {errors}", f"{figures}; {int(false[own].sum())} false, {worse[own].sum()} worse")
    for fault in CHIEF_FAULTS:
        named = each(partial(_faulty, fault), 80)
        parts = ", ".join(f"{e} {int(named[n::4].sum())}" for n, e in enumerate(ERRORS))
        show(f"{fault} named, of 80 walks over the floor", f"{int(named.sum())} ({parts})", "68")
    for errors, goal in (("wall", "0.15"), ("steps", "0.08"), ("spells", "")):
        before, after = each(partial(_obstructed, errors), 40).mean(axis=0)
        show(f"EKF with 5 cm of noise: {errors}", f"{before:.3f} to {after:.3f} m", goal)
    _show_surveys("100 buildings", each(_surveyed_building, 100))


def _rooms(each, label, radio, count):
    _show_surveys(label, each(partial(_surveyed_room, radio), count))
    false, *named = each(partial(_diagnosed_room, radio), count).sum(axis=0).astype(int)
    show("  false diagnoses", false)
    show(
        "  faults named rightly", ", ".join(f"{f} {n}" for f, n in zip(FAULTS, named, strict=True))
    )


def _show_surveys(label, found):
    (worst, stated), beyond = np.nanmedian(found[:, :2], axis=0), int(np.nansum(found[:, 2]))
    show(
        f"{label}: surveys",
        f"worst antenna {worst:.2f} m, stated {stated:.2f} m, {beyond} beyond their uncertainty, "
        f"{np.isnan(found[:, 0]).sum()} refused",
    )


def _before_and_after(made, learnt):
    return [rmse(tracked(*as_log(made), ["ekf"], *one), "ekf") for one in ((), (learnt,))]


def _sound(seed):
    learnt = learn(*as_log(made := building(seed)))
    return bool(false_diagnoses(learnt, ERRORS[seed % 4])), *_before_and_after(made, learnt)


def _faulty(fault, seed):
    return is_named(building(seed, walk="floor"), fault, seed)


def _obstructed(errors, seed):
    made = building(seed, errors, "floor", sigma=0.05)
    return _before_and_after(made, learn(*as_log(made)))


def _diagnosed_room(radio, seed):
    room = installation(seed, **radio)
    return bool(learn(*as_log(room)).faults), *(is_named_rightly(room, f, seed) for f in FAULTS)


def _surveyed_room(radio, seed):
    return _surveyed(installation(seed, **radio))


def _surveyed_building(seed):
    """A third are not told the tag's height."""
    made = building(seed, walk="floor")
    return _surveyed(made if seed % 3 else replace(made, height=0.0))


def _surveyed(made):
    try:
        errors, found = survey_errors(made)
    except InputError:
        return np.nan, np.nan, np.nan
    return errors.max(), found.uncertainty.max(), (errors > found.uncertainty).any()
