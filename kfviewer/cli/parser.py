"""The commands and their flags."""

import math
import re
from argparse import (
    Action,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from kfviewer import __version__, limits
from kfviewer.estimation.registry import FILTERS
from kfviewer.gui import FIGURE_FORMATS, FIGURE_KINDS
from kfviewer.scene.log_options import LogOptions, choices_of, flag_for

_COMMANDS = {
    "run": "simulate a scenario and track the tag",
    "track": "track the real ranges in a log",
    "listen": "track a live device on a serial port or the network",
    "survey": "find the antennas' positions from a log of one walk",
    "plan": "score the antennas of a scenario, or place them",
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(r"(://[^:/@\s]*):\S*@", r"\1@", message)  # a broker's password
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


class _Joining(Action):
    """A flag that may be repeated. Its values are joined by commas, as a scenario holds them."""

    def __call__(
        self, _: ArgumentParser, found: Namespace, value: Any, __: str | None = None
    ) -> None:
        setattr(found, self.dest, ",".join(filter(None, (getattr(found, self.dest), value))))


def parse(argv: Sequence[str]) -> Namespace:
    command = argv[0] if argv and argv[0] in _COMMANDS else "window"
    if command == "window":
        return _window_parser().parse_args(argv, Namespace(command=command))
    parser = _Parser(prog=f"kfviewer {command}", description=_COMMANDS[command], allow_abbrev=False)
    {"run": _run, "track": _track, "listen": _listen, "survey": _survey, "plan": _plan}[command](
        parser
    )
    return parser.parse_intermixed_args(argv[1:], Namespace(command=command))


def _window_parser() -> ArgumentParser:
    commands = "".join(f"  {name:8}{summary}\n" for name, summary in _COMMANDS.items())
    parser = _Parser(
        prog="kfviewer",
        usage="kfviewer [FILE...]\n       kfviewer COMMAND [--help] ...",
        description="See, tune and trust indoor tracking. With no command, the window opens.",
        epilog=f"commands, which need no display:\n{commands}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a scenario, or a log and what goes with it",
    )
    parser.add_argument("--version", action="version", version=f"kfviewer {__version__}")
    return parser


def _run(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO")
    parser.add_argument("--seed", type=_whole(0, 2**62), metavar="N", help="seed of the noise")
    parser.add_argument(
        "--runs", type=_whole(1, limits.MAX_RUNS), default=1, metavar="N", help="Monte Carlo runs"
    )
    _tracking(parser, "the scenario's, else kf")
    _afterwards(parser)


def _survey(parser: ArgumentParser) -> None:
    _logs(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the antennas, as .csv, or a scenario, as .json",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _logs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "log", nargs="+", type=Path, metavar="LOG", help="files or a folder: one recording"
    )
    _real_antennas(parser)
    _reading(parser, "reading the log, where it cannot tell", LogOptions.model_fields)


def _track(parser: ArgumentParser) -> None:
    _logs(parser)
    parser.add_argument("--truth", type=Path, metavar="FILE", help="time,x,y to score against")
    _from_a_scenario(parser)
    _tracking(parser, "ekf")
    _afterwards(parser)
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="write this run's scenario, with what was learnt and tuned",
    )


def _from_a_scenario(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scenario",
        type=Path,
        metavar="FILE",
        help="take the antennas, the calibration, the filters and their settings from it",
    )


def _reading(parser: ArgumentParser, title: str, options: Iterable[str]) -> None:
    group = parser.add_argument_group(title)
    for name in options:
        choices, meaning = choices_of(name) or None, LogOptions.model_fields[name].description
        metavar = None if choices else name.split("_")[-1].upper().replace("FROM", "NAME")
        action = _Joining if name == "tag" else "store"
        group.add_argument(
            flag_for(name), action=action, choices=choices, metavar=metavar, help=meaning
        )


def _listen(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a serial port, udp://HOST:PORT, tcp://HOST:PORT or mqtt://HOST[:PORT]/TOPIC",
    )
    _real_antennas(parser)
    parser.add_argument("--record", type=Path, metavar="FILE", help="keep what arrives as a log")
    parser.add_argument(
        "--duration", type=_number(0, 1e9), metavar="S", help="stop after S seconds"
    )
    parser.add_argument(
        "--tag", action=_Joining, metavar="ID", help="a tag to follow; repeatable; default: all"
    )
    parser.add_argument(
        "--baud", type=_whole(50, 10**8), default=115200, metavar="N", help="default: 115200"
    )
    _from_a_scenario(parser)
    _tracking(parser, "ekf")
    parser.add_argument("--json", action="store_true", help="print one JSON object a step")
    _reading(
        parser,
        "reading the lines, where it cannot tell",
        ("pattern", "range_unit", "antennas_from"),
    )


def _plan(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO")
    how_many = parser.add_mutually_exclusive_group()
    how_many.add_argument("--count", type=int, metavar="N", help="place N antennas in all")
    how_many.add_argument("--fewest", action="store_true", help="place as few as meet the target")
    parser.add_argument("--target", type=_number(0.001, 100), metavar="M", help="wanted accuracy")
    parser.add_argument("--along-path", action="store_true", help="for the path, not the floor")
    parser.add_argument("--on-walls", action="store_true", help="mount antennas on walls only")
    parser.add_argument(
        "--height", type=_number(-1e4, 1e4), metavar="M", help="at which to mount them"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a scenario; the antennas as .csv; the installer's sheet as .pdf",
    )
    _ignoring_walls(parser)
    _outputs(parser, [suffix for suffix in FIGURE_FORMATS if suffix != ".gif"])


def _filter(text: str) -> str:
    if text not in FILTERS and not text.lower().endswith(".py"):
        choices = ", ".join(FILTERS)
        raise ArgumentTypeError(f"invalid choice: {text!r} (choose from {choices} or FILE.py)")
    return text


def _real_antennas(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--antennas",
        type=Path,
        metavar="FILE",
        help="a table antenna,x,y[,z], YAML, JSON or a scenario",
    )
    parser.add_argument(
        "--tag-height", type=_number(-1e4, 1e4), metavar="M", help="in metres; default: learnt"
    )


def _tracking(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--filter",
        action="append",
        type=_filter,
        metavar="NAME",
        help=f"{', '.join(FILTERS)} or FILE.py; repeatable; default: {default}",
    )
    parser.add_argument("--3d", action="store_true", dest="in_3d", help="estimate the height too")
    _ignoring_walls(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the tracks")
    parser.add_argument(
        "--covariance", action="store_true", help="add each track's covariance and velocity"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of the scenario file, such as filter.process_noise=3; repeatable",
    )
    parser.add_argument(
        "--no-calibrate", action="store_true", help="take real ranges and the settings as given"
    )


def _ignoring_walls(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-walls", action="store_true", help="the trackers ignore the scenario's walls"
    )


def _afterwards(parser: ArgumentParser) -> None:
    parser.add_argument("--smooth", action="store_true", help="add each filter's smoothed track")
    parser.add_argument("--tune", action="store_true", help="find the noises from the ranges first")
    parser.add_argument(
        "--align", action="store_true", help="lay a log's truth on the track, in space and time"
    )
    _outputs(parser, list(FIGURE_FORMATS))
    parser.add_argument("--plot", choices=FIGURE_KINDS, help="what the figure shows; default: both")


def _outputs(parser: ArgumentParser, formats: Sequence[str]) -> None:
    def figure(text: str) -> Path:
        if Path(text).suffix.lower() not in formats:
            raise ArgumentTypeError(f"{text!r} must end in one of {', '.join(formats)}")
        return Path(text)

    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--figure",
        action="append",
        default=[],
        type=figure,
        metavar="FILE",
        help=f"write a figure as {', '.join(formats)}; repeatable",
    )
    parser.add_argument(
        "--png", type=Path, metavar="FILE", help="write a PNG, by default of 1600x1200"
    )
    parser.add_argument(
        "--size", type=_size, metavar="WxH", help="in pixels; default: a shape that fits the room"
    )
    parser.add_argument("--dpi", type=_whole(30, 2400), default=200, help="default: 200")


def _whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (re.fullmatch("[0-9]{1,20}", text) and low <= int(text) <= high):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return convert


def _number(low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return convert


def _size(text: str) -> tuple[int, int]:
    sides = re.split("[xX×]", text)
    if len(sides) != 2:
        raise ArgumentTypeError(f"{text!r} is not a size such as 1600x1200")
    width, height = map(_whole(*limits.EXPORT_SIDES), sides)
    return width, height
