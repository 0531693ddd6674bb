"""Ranges from a file of the lines that a device printed."""

from array import array
from itertools import chain

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.positions import Positions
from kfviewer.estimation.ranges import Flags, Floats, Indices
from kfviewer.progress import Progress
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.damage import Damage
from kfviewer.sources.logs.devices.formats import NO_RANGES_ADVICE, POSITIONS_ONLY, DeviceFormat
from kfviewer.sources.logs.devices.lines import DamagedLine, Heard, LineParser, PlaceVotes, messages
from kfviewer.sources.logs.devices.prefixes import prefix_times
from kfviewer.sources.logs.log import Log, named_ranges
from kfviewer.sources.logs.names import NO_NAME, Numbering, listed, of_one_tag
from kfviewer.sources.logs.text import clock
from kfviewer.sources.logs.text.headings import RANGE_METRES
from kfviewer.sources.logs.text.lines import Lines, Text

_SAMPLE_LINES = 200
_LATEST_FIRST_LINE = 2000


def first_device_lines(text: Text) -> list[Heard]:
    """The first intact lines of a device in a file. A table has none."""
    lines = [line for line in text.head[:_LATEST_FIRST_LINE] if line.strip()[:1] not in ("", "#")]
    parser, damaged = LineParser(), []
    heard: list[Heard] = []
    for message in chain.from_iterable(map(messages, lines)):
        try:
            heard += filter(None, [parser.parse(message)])
        except DamagedLine:
            damaged.append(message)
        if len(heard) == _SAMPLE_LINES:
            break
    if not heard and len(damaged) > len(lines) / 2:
        raise InputError(f"every device line is cut or in an unknown form: {damaged[0][:200]!r}.")
    return heard


def read_device_log(text: Text, options: LogOptions, progress: Progress) -> Log:
    lines = _DeviceLines(first_device_lines(text), options)
    for block in text.blocks(progress):
        lines.add(block)
    return lines.log()


class _Batch:
    """A block's readings as flat lists. Keeping the readings would busy the garbage collector."""

    def __init__(self) -> None:
        self.formats: list[DeviceFormat] = []
        self.prefixes: list[str] = []
        self.tags: list[str] = []
        self.lines: list[int] = []
        self.rounds: list[int] = []
        self.sizes: list[int] = []
        self.names: list[str] = []
        self.ranges: list[float] = []
        self.placed: list[str] = []
        self.places: list[str] = []
        self.fix_indices: list[int] = []
        self.fixes: list[float] = []

    def add(self, heard: Heard, line: int, round_number: int) -> None:
        device, prefix, reading = heard
        if reading.fix:
            self.fix_indices.append(len(self.lines))
            self.fixes += reading.fix
        if reading.places:
            self.placed += reading.names
            self.places += reading.places
        self.formats.append(device)
        self.prefixes.append(prefix)
        self.tags.append(reading.tag)
        self.lines.append(line)
        self.rounds.append(round_number)
        self.sizes.append(len(reading.names))
        self.names += reading.names
        self.ranges += reading.ranges


class _DeviceLines:
    """A device's intact lines as numbers: some arrays by line, others by range."""

    def __init__(self, sample: list[Heard], options: LogOptions) -> None:
        self._options = options
        self._parser = LineParser()
        self._times = prefix_times([prefix for _, prefix, _ in sample], options)
        self._antennas, self._tags = Numbering(), Numbering()
        self._votes, self._damage = PlaceVotes(), Damage()
        self._formats: dict[DeviceFormat, None] = {}
        self._warnings: list[str] = []
        self._rounds = 0
        self._line, self._round, self._tag, self._size = (array("q") for _ in range(4))
        self._antenna, self._metres = array("q"), array("d")
        self._fix_index, self._fix = array("q"), array("d")

    def add(self, block: Lines) -> None:
        batch = self._parse(block)
        if not batch.lines:
            return
        self._formats.update(dict.fromkeys(batch.formats))
        if self._times:
            self._times.add(batch.prefixes)
        self._fix_index.fromlist([len(self._line) + index for index in batch.fix_indices])
        self._fix.fromlist(batch.fixes)
        self._line.fromlist(batch.lines)
        self._round.fromlist(batch.rounds)
        tags = self._tags.indices(batch.tags) if any(batch.tags) else [NO_NAME] * len(batch.tags)
        self._tag.frombytes(np.asarray(tags, dtype=np.int64).tobytes())
        self._votes.add(batch.placed, batch.places)
        self._add_ranges(batch)

    def _parse(self, block: Lines) -> _Batch:
        batch, damaged = _Batch(), []
        for number, line in enumerate(block.lines, block.first):
            for message in messages(line):
                try:
                    heard = self._parser.parse(message)
                except DamagedLine:
                    damaged.append(number)
                    self._rounds += 1  # the round took its time, though it is lost
                    continue
                if heard:
                    batch.add(heard, number, self._rounds)
                    self._rounds += heard[0] is not POSITIONS_ONLY
        self._damage.add(damaged)
        return batch

    def _add_ranges(self, batch: _Batch) -> None:
        scales = {one: RANGE_METRES[self._options.range_unit or one.unit] for one in self._formats}
        scale = np.repeat(list(map(scales.__getitem__, batch.formats)), batch.sizes)
        self._size.fromlist(batch.sizes)
        self._antenna.frombytes(self._antennas.indices(batch.names).tobytes())
        self._metres.frombytes((np.array(batch.ranges) * scale).tobytes())
        limits.check_range_count(max(len(self._metres), len(self._size)))

    def log(self) -> Log:
        antenna = np.asarray(self._antenna)
        line = np.repeat(np.arange(len(self._size)), self._size)
        followed = of_one_tag(np.asarray(self._tag), self._tags.names, self._options.tag)
        time = self._seconds(followed, line, antenna) if len(line) else np.empty(0)
        kept = np.isfinite(time[line]) & (antenna != NO_NAME)
        if not kept.any():
            raise self._nothing_read()
        ranges, names = named_ranges(
            time[line[kept]], antenna[kept], np.asarray(self._metres)[kept], self._antennas.names
        )
        if moved := self._votes.moved():
            self._warnings.append(
                f"The position of {listed(moved)} changes within the log; the commonest is used."
            )
        return Log(
            ranges,
            names,
            self._votes.positions(names),
            self._device_track(time),
            format=" and ".join(one.name for one in self._formats if one is not POSITIONS_ONLY),
            warnings=(*self._damage.warnings(), *self._warnings),
        )

    def _seconds(self, followed: Flags, line: Indices, antenna: Indices) -> Floats:
        """The time of each line, and NaN for those of other tags or with no time."""
        time = np.full(len(followed), np.nan)
        if self._times is None:
            rounds = self._rounds_of(followed, antenna, None)
            time[followed] = clock.at_rate(rounds, self._options.rate, self._warnings)
            return time
        series = np.zeros_like(followed)
        series[line[antenna == antenna[0]]] = True
        time[followed] = self._times.clock.seconds(series)[followed]
        self._damage.add(np.asarray(self._line)[followed & np.isnan(time)].tolist())
        timed = np.isfinite(time)
        if (np.diff(time[timed]) == 0).any():
            time[timed] = clock.spread(time[timed], self._rounds_of(timed, antenna, time[timed]))
        return time

    def _rounds_of(self, lines: Flags, antenna: Indices, time: Floats | None) -> Indices:
        if not any(one.whole_rounds for one in self._formats):
            return clock.rounds_of(antenna[lines], time)
        if len(self._tags.names) > 1:
            return np.arange(lines.sum())
        return np.asarray(self._round)[lines]

    def _device_track(self, time: Floats) -> Positions | None:
        times = time[np.asarray(self._fix_index)]
        order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
        return (
            Positions(times[order], np.reshape(self._fix, (-1, 2))[order]) if len(order) else None
        )

    def _nothing_read(self) -> InputError:
        if list(self._formats) == [POSITIONS_ONLY]:
            return InputError(f"the log holds {NO_RANGES_ADVICE}")
        damaged = f" Damaged: {self._damage.where()}." if self._damage.count else ""
        return InputError(f"the log holds no ranges: no antenna answered the tag.{damaged}")
