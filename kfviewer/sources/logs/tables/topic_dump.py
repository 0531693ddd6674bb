"""What `rostopic echo` and `ros2 topic echo` print: a message in block YAML, then `---`.

A YAML parser would take minutes over such a log, and the layout is regular enough to follow by its
indentation.
"""

import re
from typing import NamedTuple

from kfviewer.progress import Progress
from kfviewer.sources.logs.limits import MAX_COLUMNS, check_depth
from kfviewer.sources.logs.tables.records import LONGEST_LIST, Record, Records, RecordTable
from kfviewer.sources.logs.text.lines import Text

_FIELD = re.compile(r"(\w+):(?: +(.*))?")
_LINE = re.compile(r" *(?:-(?: |$)|\w+:(?: |$))")


def topic_dump(text: Text) -> RecordTable | None:
    """None if the text is something else."""
    lines = [line.rstrip() for line in text.head[:2000] if line.strip()]
    fields = sum(_LINE.match(line) is not None for line in lines)
    if lines.count("---") < 2 or fields + lines.count("---") < 0.9 * len(lines):
        return None
    return RecordTable(lambda progress: _messages(text, progress), "ROS topic dump")


def _messages(text: Text, progress: Progress) -> Records:
    message, first = _Message(), 1
    for block in text.blocks(progress):
        for number, line in enumerate(block.lines, block.first):
            if line.rstrip() == "---":
                yield first, message.record
                message, first = _Message(), number + 1
            elif _LINE.match(line):
                message.add(line.rstrip())
    if message.record:  # the last one is cut short
        yield first, None


class _Level(NamedTuple):
    indent: int
    key: str | int


class _Message:
    def __init__(self) -> None:
        self.record: Record = {}
        self._levels: list[_Level] = []

    def add(self, line: str) -> None:
        text = line.lstrip(" ")
        indent = len(line) - len(text)
        if text.startswith("-"):
            self._open_item(indent)
            indent, text = indent + 2, text[1:].strip()
        if field := _FIELD.fullmatch(text):
            self._close_from(indent)
            self._levels.append(_Level(indent, field[1]))
            text = field[2] or ""
        check_depth(len(self._levels))
        if text and len(self.record) < 10 * MAX_COLUMNS:
            self._put(".".join(str(level.key) for level in self._levels), text)

    def _close_from(self, indent: int) -> None:
        while self._levels and self._levels[-1].indent >= indent:
            self._levels.pop()

    def _open_item(self, indent: int) -> None:
        """ROS 2 puts the dash right under its key, and ROS 1 further in."""
        self._close_from(indent + 1)
        last = self._levels[-1].key if self._levels else ""
        if isinstance(last, int):
            self._levels.pop()
        self._levels.append(_Level(indent, last + 1 if isinstance(last, int) else 0))

    def _put(self, name: str, text: str) -> None:
        if not text.startswith("["):
            self.record[name] = text.strip("'\"")
        elif len(items := text.strip("[]").split(",")) <= LONGEST_LIST:
            cells = (item.strip(" '\"") for item in items)
            self.record.update((f"{name}.{n}", cell) for n, cell in enumerate(cells) if cell)
