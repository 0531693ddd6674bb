"""Random floors in the shape of an L, a U or a T, for tests and benchmarks."""

from itertools import pairwise

import numpy as np

from kfviewer import Scenario

SHAPES = "LUT"


def outline_and_walk(shape, w, d, a, b):
    """The corners, and a walk through every wing. `a` and `b` are the wings' widths."""
    if shape == "L":
        corners = [(0, 0), (w, 0), (w, b), (a, b), (a, d), (0, d)]
        return corners, [(a / 2, d - 1), (a / 2, b / 2), (w - 1, b / 2)]
    if shape == "U":
        corners = [(0, 0), (w, 0), (w, d), (w - a, d), (w - a, b), (a, b), (a, d), (0, d)]
        return corners, [(a / 2, d - 1), (a / 2, b / 2), (w - a / 2, b / 2), (w - a / 2, d - 1)]
    left, right = (w - a) / 2, (w + a) / 2
    corners = [(0, 0), (w, 0), (w, b), (right, b), (right, d), (left, d), (left, b), (0, b)]
    return corners, [
        (1, b / 2),
        (w / 2, b / 2),
        (w / 2, d - 1),
        (w / 2 + 0.5, b / 2 - 0.3),
        (w - 1, b / 2),
    ]


def random_floor(shape, seed):
    """Brick walls with a front door, and two partitions with doors. Also gives the true outline."""
    random = np.random.default_rng([seed, SHAPES.index(shape)])
    w, d, a, b = random.uniform((16, 11, 4, 4), (24, 16, 6.5, 6)).round(2).tolist()
    corners, walk = outline_and_walk(shape, w, d, a, b)
    door = round(random.uniform(1, w - 3), 2)
    pieces = [((0, 0), (door, 0)), ((door + 1.1, 0), (w, 0)), *pairwise([*corners[1:], (0, 0)])]
    for x in (round(0.3 * w, 2), round(0.68 * w, 2)):
        pieces += [((x, 0), (x, b / 2 - 0.8)), ((x, b / 2 + 0.6), (x, b))]
    walls = [{"start": start, "end": end, "excess": 0.19} for start, end in pieces]
    made = Scenario(
        room={"width": w, "depth": d}, walls=walls, path={"points": walk}, ranging={"sigma": 0.1}
    )
    return made, corners
