"""Home-made lines as records: `t=1.5 A1: 224 cm`, `(a0,a1) = (2.24,4.12)` or `UWB 7 says 2.24`."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from kfviewer.progress import Progress
from kfviewer.sources.logs.devices.lines import LONGEST_LINE
from kfviewer.sources.logs.tables.records import UNTITLED, Record, Records, RecordTable
from kfviewer.sources.logs.text.headings import unit_named
from kfviewer.sources.logs.text.lines import Text
from kfviewer.sources.logs.text.stamps import STAMP

_UNIT = r"(?:[mc]?m|ft|[mun]?s|dbm?)\b(?!\s*+[=:])"
TOKEN = re.compile(
    r"(?P<tuples>\((?P<names>[^\W\d][\w, ]{0,999}+)\) ?= ?\((?P<values>[^()]{0,2000}+)\))"
    r"|(?P<address>(?<![\w:])(?:[0-9a-f]{2}:){5,7}[0-9a-f]{2}\b)"
    rf"|(?P<stamp>{STAMP.pattern})"
    rf"|(?P<number>(?:(?<![\w-])-)?(?>\d+(?:\.\d+)?(?:(?<=\.\d)\d*e[-+]?\d+|e[-+]\d+)?)|\bnan)"
    rf"(?: ?(?P<unit>{_UNIT}))?(?![^\W_])"
    r"|(?P<word>\w++)",
    re.IGNORECASE,
)
_ASSIGNS = re.compile(r"""["']?\s*+(?:[(\[](\w{1,6})[)\]]\s*+)?[=:](?!:)""")
_KEYWORD = re.compile(r"[^\W\d]{4,}\d*")


def labelled_table(text: Text) -> RecordTable:
    def records(progress: Progress) -> Records:
        for block in text.blocks(progress):
            for number, line in enumerate(block.lines, block.first):
                if len(line) <= LONGEST_LINE and (record := labelled_record(line)):
                    yield number, record

    return RecordTable(records, f"labelled lines{text.guess}")


def labelled_record(line: str) -> Record:
    """Each value under the words before it. Those of one label are numbered from the second."""
    record: Record = {}
    counts: Counter[str] = Counter()
    for label, value in _values(line):
        record[f"{label}.{counts[label]}" if counts[label] else label] = value
        counts[label] += 1
    return record if any(map(str.isdigit, line)) else {}


def _values(line: str) -> Iterator[tuple[str, str]]:
    label, is_named, is_awaited = UNTITLED, False, False
    for token in TOKEN.finditer(line):
        if token["tuples"]:
            names, values = (token[part].split(",") for part in ("names", "values"))
            if len(names) == len(values):
                yield from zip(map(str.strip, names), map(str.strip, values), strict=True)
            continue
        if token["stamp"]:
            yield "time", token["stamp"]
            label, is_named, is_awaited = UNTITLED, False, False
            continue
        assigns = _ASSIGNS.match(line, token.end())
        text = token["word"] or token["address"] or token["number"]
        if (
            token["word"]
            and not is_awaited
            and unit_named(text)
            and not (assigns and len(text) < 2)
        ):
            continue
        is_label = not token["number"] and assigns and not (is_awaited and _has_digit(text))
        if is_label or (token["word"] and not is_awaited and not _is_id(text)):
            name = f"{text} ({assigns[1]})" if assigns and assigns[1] else text
            label = f"{label} {name}" if is_named and not is_awaited else name
            label, is_named, is_awaited = " ".join(label.split()[-3:]), True, bool(assigns)
        else:
            yield label, f"{text} {token['unit']}" if _is_unit(token["unit"]) else text
            is_named = is_awaited = False


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _is_id(word: str) -> bool:
    """`A1` or `0x6a01`, but not a keyword such as `range2`."""
    return _has_digit(word) and not (_KEYWORD.fullmatch(word) and word.islower())


@lru_cache(maxsize=64)
def _is_unit(text: str | None) -> bool:
    return bool(text and unit_named(text))
