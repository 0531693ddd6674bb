import pytest

from kfviewer.sources.live.dwm_shell import DwmShell
from tests.sources.logs.samples import ARDUINO, LEC, LEP, LES

WAKE = [b"\0", b"\r\r"]
GREETING = "DWM1001 TWR Real Time Location System\r\ndwm> "


def commands(said, seconds=10):
    """What is sent to a device that says these things at these tenths of a second."""
    shell, sent = DwmShell(0.0), []
    for tenth in range(10 * seconds):
        if tenth in said:
            shell.hear(said[tenth].encode(), tenth / 10)
        sent += filter(None, [shell.command(tenth / 10)])
    return sent


@pytest.mark.parametrize("line", [LES, LEC, ARDUINO])
def test_a_running_stream_is_left_alone(line):
    assert commands(dict.fromkeys(range(9, 300, 10), f"dwm> {line}\r\n"), 30) == []


def test_a_stream_that_falls_silent_is_not_toggled():
    assert b"les\r" not in commands({0: LES, 125: "dwm> ", 250: "dwm> "}, 30)


def test_a_stream_that_shows_itself_after_the_prompt_is_not_toggled():
    assert commands({16: "dwm> ", 17: LES}) == WAKE


def test_the_command_is_sent_once_though_prompts_follow():
    assert commands({16: "dw", 17: "m> ", 27: "les\r\ndwm> "}) == [*WAKE, b"les\r"]


def test_a_stream_of_positions_gets_ranges_added():
    assert commands(dict.fromkeys(range(100), f"{LEP}\r\n")) == [b"les\r"]


def test_a_restarted_module_is_started_again():
    assert commands({0: LES, 125: GREETING}, 15) == [*WAKE, b"les\r"]
