"""ROS 1 bags, ROS 2 bags and MCAP files as tables, through rosbags."""

import bz2
import re
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from lz4.frame import LZ4FrameDecompressor
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag1 import reader as ros1
from rosbags.rosbag2 import storage_mcap as mcap
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from kfviewer import files
from kfviewer.errors import InputError
from kfviewer.progress import Progress
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.binary.failures import refusing_damage
from kfviewer.sources.logs.binary.ros_messages import Definitions, decoded
from kfviewer.sources.logs.binary.signatures import Container
from kfviewer.sources.logs.names import distinguishing, listed, natural_order
from kfviewer.sources.logs.tables.records import Record, Records, RecordTable, flattened
from kfviewer.sources.logs.tables.table import Table

# Standard types that hold neither ranges nor a path, and are often most of a bag.
_NOT_READ = re.compile(
    r"sensor_msgs/msg/(?!Range$)|(?:rosgraph|diagnostic|visualization|actionlib|tf2?)_msgs/"
    r"|rcl_interfaces/|dynamic_reconfigure/|nav_msgs/msg/(?:Path|OccupancyGrid)$"
)
_READERS = {"ros1": ros1.Reader, "mcap": mcap.McapReader, "sqlite": Sqlite3Reader}
_LONGEST_DEFINITION = 200_000
_ZSTD = b"\x28\xb5\x2f\xfd"
_SAME_CLOCK = 86_400
"""Seconds within which a message's own stamp is on the clock of the recording."""


def _bounded(decompressor: Callable[[], Any], data: bytes, _size: int = 0) -> bytes:
    unpacked: bytes = decompressor().decompress(data, limits.MAX_CHUNK_BYTES + 1)
    limits.check_unpacked(len(unpacked), limits.MAX_CHUNK_BYTES, "a chunk of the bag")
    return unpacked


# rosbags unpacks a chunk whole, whatever it grows to.
_unzstd = partial(_bounded, vars(mcap)["zstd"].ZstdDecompressor)
_unlz4 = partial(_bounded, LZ4FrameDecompressor)
ros1.decompressors.update(bz2=partial(_bounded, bz2.BZ2Decompressor), lz4=_unlz4)
mcap.DECOMPRESSORS.update(zstd=_unzstd, lz4=_unlz4)


@contextmanager
def bag_tables(path: Path, container: Container) -> Iterator[list[Table]]:
    """A table for each topic, and one for each set of topics such as `/uwb/N/range`."""
    with refusing_damage("the bag"):
        if container == "sqlite":
            _check_database(path)
        reader: Any = _READERS[container](path)
        reader.open()
    with closing(reader):
        with refusing_damage("the bag"):
            tables = _Bag(reader, path.parent, is_cdr=container != "ros1").tables()
        yield tables


def _check_database(path: Path) -> None:
    """A view in place of a table could make a query run for ever."""
    with closing(
        sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)
    ) as base:
        kinds = dict(base.execute("SELECT name, type FROM sqlite_master").fetchall())
    if "view" in kinds.values() or not {"topics", "messages"} <= kinds.keys():
        raise InputError("this is an SQLite database, and no ROS 2 bag. Export its ranges as CSV.")


class _Bag:
    def __init__(self, reader: Any, folder: Path, is_cdr: bool) -> None:
        self._reader, self._folder, self._is_cdr = reader, folder, is_cdr
        self._topics: defaultdict[str, list[Connection]] = defaultdict(list)
        self._definitions: dict[str, Definitions] = {}
        undefined = {}
        if len({one.topic for one in reader.connections}) > limits.MAX_TOPICS:
            raise InputError(f"the bag has more topics than the limit of {limits.MAX_TOPICS:,}.")
        for one in reader.connections:
            if one.msgcount and not _NOT_READ.match(one.msgtype):
                if one.msgtype not in self._definitions:
                    self._definitions[one.msgtype] = self._definitions_of(one)
                if one.msgtype in self._definitions[one.msgtype]:
                    self._topics[one.topic].append(one)
                else:
                    undefined[one.msgtype] = one.topic
        self._undefined = list(undefined)

    def tables(self) -> list[Table]:
        names = sorted(self._topics, key=natural_order)
        sets = defaultdict(list)
        for topic in names:
            for pattern in dict.fromkeys(_patterns(topic)):
                sets[pattern, self._topics[topic][0].msgtype].append(topic)
        alike = {tuple(topics): pattern for (pattern, _), topics in sets.items() if len(topics) > 1}
        tables = [self._table(pattern, topics) for topics, pattern in alike.items()]
        tables += [self._table(topic, [topic]) for topic in names]
        if self._undefined:
            advice = (
                f"The bag does not define the type {listed(self._undefined)}; "
                "put its .msg files in the bag's folder."
            )
            if not tables:
                raise InputError(f"no topic can be read. {advice}")
            for table in tables:
                table.advice = advice
        return [table for table in tables if table.titles]

    def _table(self, name: str, topics: Sequence[str]) -> Table:
        connections = [one for topic in topics for one in self._topics[topic]]
        labels = dict(zip(topics, distinguishing(topics), strict=True)) if len(topics) > 1 else {}
        total = sum(one.msgcount for one in connections)

        def records(progress: Progress) -> Records:
            with refusing_damage("the bag"):
                for number, (one, stamp, raw) in enumerate(self._reader.messages(connections), 1):
                    if number % 500 == 0:
                        progress(min(number / total, 1.0))
                    yield number, self._record(one, stamp, raw, labels.get(one.topic))

        table = RecordTable(records, "ROS topic", name)
        table.damage.noun = "message"
        return table

    def _record(
        self, one: Connection, recorded: int, raw: bytes, label: str | None
    ) -> Record | None:
        raw = _unzstd(raw) if self._is_cdr and raw[:4] == _ZSTD else raw
        message = decoded(raw, one.msgtype, self._definitions[one.msgtype], self._is_cdr)
        if message is None:
            return None
        record = flattened(message, record={"%time": "", **({"topic": label} if label else {})})
        stamp = [record.pop(f"header.stamp.{part}", "") for part in ("sec", "nanosec")]
        own = int(stamp[0]) * 10**9 + int(stamp[1]) if all(map(str.isdecimal, stamp)) else 0
        moment = own if own and abs(own - recorded) < _SAME_CLOCK * 10**9 else recorded
        record["%time"] = f"{moment // 10**9}.{moment % 10**9:09}"
        return record

    def _definitions_of(self, one: Connection) -> Definitions:
        """Bags of ROS 2 before Iron hold none: standard types are known, and others looked for."""
        if one.msgdef.format == MessageDefinitionFormat.NONE:
            return self._with_files(one.msgtype, dict(_standard_types()))
        is_idl = one.msgdef.format == MessageDefinitionFormat.IDL
        return {**_builtin_types(), **_parsed(one.msgdef.data, one.msgtype, is_idl)}

    def _with_files(self, kind: str, known: dict[str, Any]) -> Definitions:
        package, _, name = kind.rpartition("/")
        if kind not in known and name.isidentifier():
            paths = sorted([*self._folder.glob("*.msg"), *self._folder.glob("msg/*.msg")])
            for path in paths[: limits.MAX_FILES]:
                text = files.read_bytes(path, _LONGEST_DEFINITION).decode(errors="replace")
                known |= _parsed(text, f"{package}/{path.stem}", is_idl=False)
        return known


def _patterns(topic: str) -> Iterator[str]:
    """Wildcards under which a topic may be one of a set: for its numbers, or for one part."""
    parts = topic.split("/")
    for index in range(1, len(parts)):
        yield "/".join([*parts[:index], "*", *parts[index + 1 :]])
    yield re.sub(
        r"(?:0x)?(?:(?<![a-z])[0-9a-f]*)?\d(?:[0-9a-f]*(?![a-z]))?", "*", topic, flags=re.I
    )


@lru_cache(maxsize=256)
def _parsed(text: str, kind: str, is_idl: bool) -> Definitions:
    if len(text) > _LONGEST_DEFINITION:
        return {}
    try:
        if not is_idl:
            return get_types_from_msg(text, kind)
        parts = re.split(r"={80}\nIDL: .*\n", text)
        return {
            name: one
            for part in parts
            if part.strip()
            for name, one in get_types_from_idl(part).items()
        }
    except Exception:  # one topic that cannot be parsed must not cost the others
        return {}


def _builtin_types() -> Definitions:
    return get_typestore(Stores.EMPTY).fielddefs


@lru_cache(maxsize=1)
def _standard_types() -> Definitions:
    return get_typestore(Stores.ROS2_HUMBLE).fielddefs
