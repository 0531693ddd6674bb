"""One simulated walk, and the many ways in which a stranger's program might write it down."""

from dataclasses import dataclass

import numpy as np

from kfviewer.sources.logs import antenna_key

ID_STYLES = [
    lambda n: f"A{n}",
    lambda n: str(n),
    lambda n: str(n + 1),
    lambda n: str(100 + 7 * n),
    lambda n: f"0x{0x6A01 + 259 * n:04x}",
    lambda n: f"{0x1B1C + 4099 * n:04X}",
    lambda n: f"02:00:00:00:1a:{n:02x}",
    lambda n: ["door", "desk", "shelf", "window", "sink", "stairs", "lamp", "gate"][n],
]
UNITS = {"m": (1, "{:.3f}"), "cm": (100, "{:.0f}"), "mm": (1000, "{:.0f}")}
CLOCKS = [
    lambda t: f"{t:.3f}",
    lambda t: f"{t + 1_750_000_000:.3f}",
    lambda t: f"{1000 * t + 81_234:.0f}",
    lambda t: f"{round(1000 * t) + 1_750_000_000_000}000000",
    lambda t: f"14:{int(t + 50) // 60:02}:{(t + 50) % 60:06.3f}",
    lambda t: f"14{int(t + 50) // 60:02}{(t + 50) % 60:06.3f}".replace(".", ""),
]


@dataclass
class Walk:
    names: list
    places: np.ndarray
    time: np.ndarray
    path: np.ndarray
    metres: np.ndarray

    @property
    def site(self):
        return dict(zip(self.names, map(tuple, self.places.tolist()), strict=True))


def walk(random, count=None, rounds=None):
    """Rooms of 4 to 60 m, 3 to 8 antennas, 2 to 50 Hz, and noise of 0.2 to 2 % of the room."""
    count, rounds = count or int(random.integers(3, 9)), rounds or int(random.integers(30, 200))
    size, rate = float(np.exp(random.uniform(np.log(4), np.log(60)))), random.choice([2, 5, 10, 50])
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.3, 0.3, count)) / count
    flat = size / 2 * np.column_stack([np.cos(angles), 0.7 * np.sin(angles)]) + size / 2
    places = np.column_stack([random.permutation(flat), random.uniform(0, 2.5, count)]).round(2)
    time = np.arange(rounds) / rate
    turn = random.uniform(0, 7) + time * min(0.8, 4 / size)
    path = size * (0.5 + np.column_stack([0.25 * np.cos(turn), 0.15 * np.sin(1.3 * turn)]))
    metres = np.linalg.norm(np.pad(path, ((0, 0), (0, 1)))[:, None] - places, axis=2)
    metres += random.normal(0, size * random.uniform(0.002, 0.02), metres.shape)
    style = ID_STYLES[random.integers(len(ID_STYLES))]
    return Walk(
        [style(n) for n in range(count)], places, time, path, np.maximum(metres, 0.05).round(2)
    )


def extra_columns(random, rows):
    """By heading, some of what loggers write beside the ranges."""
    made = {
        "seq": [str(n + 17) for n in range(rows)],
        "rssi": [f"{one:.1f}" for one in random.normal(-80, 4, rows)],
        "quality": [str(one) for one in random.integers(40, 101, rows)],
        "nlos": [str(int(one)) for one in random.random(rows) < 0.1],
        "channel": ["5"] * rows,
        "voltage": [f"{4.1 - n / 5000 + random.normal(0, 0.01):.2f}" for n in range(rows)],
        "mode": ["TWR"] * rows,
        "acc_z": [f"{one:.3f}" for one in random.normal(9.81, 0.2, rows)],
    }
    return {name: made[name] for name in random.permutation(list(made))[: random.integers(4)]}


def written(random, made):
    """The text of a table, in long form, wide form, pairs of id and range, or lists in cells."""
    form = random.choice(["long", "wide", "pairs", "lists"], p=[0.4, 0.35, 0.15, 0.1])
    factor, pattern = UNITS[random.choice(list(UNITS))]
    cells = np.array([[pattern.format(one * factor) for one in row] for row in made.metres])
    clock, (rounds, count) = CLOCKS[random.integers(len(CLOCKS))], cells.shape
    as_float = made.names[0].isdecimal() and made.names[1].isdecimal() and random.random() < 0.3
    ids = np.array([f"{int(n):.7e}" if as_float else n for n in made.names])
    is_known = random.random() < 0.5
    titles = ("time", "anchor", "distance") if is_known else ("uhr", "knoten", "wert")
    each = count if form == "long" else 1
    groups = [{titles[0]: [clock(t) for t in np.repeat(made.time, each)]}]
    if form == "long":
        groups += [{titles[1]: np.tile(ids, rounds)}, {titles[2]: cells.ravel()}]
    elif form == "wide":
        title = random.choice(["{}", "{} Range", "dist_{}", "{} RTT"])
        groups.append({title.format(name): cells[:, n] for n, name in enumerate(made.names)})
    else:
        order = np.array([random.permutation(count) for _ in range(rounds)])
        whose, values = ids[order], np.take_along_axis(cells, order, axis=1)
        groups.append(
            _pairs(whose, values, titles) if form == "pairs" else _lists(whose, values, titles)
        )
    groups += [{name: one} for name, one in extra_columns(random, rounds * each).items()]
    columns = {
        name: one for n in random.permutation(len(groups)) for name, one in groups[n].items()
    }
    rows = [list(columns)] * bool(random.random() < 0.6) + list(zip(*columns.values(), strict=True))
    separator = random.choice([",", ";", "\t"])
    return "".join(separator.join(row) + "\n" for row in rows)


def _pairs(whose, values, titles):
    return {
        f"{title}{n}": table[:, n]
        for n in range(values.shape[1])
        for title, table in zip(titles[1:], (whose, values), strict=True)
    }


def _lists(whose, values, titles):
    return {
        title: [f'"[{", ".join(row)}]"' for row in table]
        for title, table in zip(titles[1:], (whose, values), strict=True)
    }


def as_table(log, names):
    """(rounds, antennas) of a log's ranges, with the antennas in this order."""
    keys = list(map(antenna_key, log.names))
    own = [log.ranges.antenna == keys.index(antenna_key(name)) for name in names]
    return np.column_stack([log.ranges.metres[one] for one in own])


def is_walk(log, made=None):
    """Whether a log holds all of a walk's ranges at their times, and nothing else."""
    made, times = made or WALK, np.unique(log.ranges.time)
    return (
        len(log.ranges) == made.metres.size
        and np.allclose(as_table(log, made.names), made.metres, rtol=0, atol=1e-5)
        and np.allclose(times - times[0], made.time, rtol=0, atol=2e-3)
    )


def lines(*columns, header=None, separator=","):
    rows = [*[header] * bool(header), *zip(*columns, strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _plain_walk():
    places = np.array([(0, 0, 2), (9, 0.5, 2.2), (10, 7, 1), (1, 8, 2.4)])
    time = np.arange(80) / 10
    path = np.column_stack([4 + 2.5 * np.cos(time / 3), 3 + 1.5 * np.sin(time / 2)])
    metres = np.linalg.norm(np.pad(path, ((0, 0), (0, 1)))[:, None] - places, axis=2)
    metres += np.random.default_rng(1).normal(0, 0.03, metres.shape)
    return Walk(["A1", "A2", "A3", "A4"], places, time, path, metres.round(2))


WALK = _plain_walk()
