"""Against a real broker, amqtt, in a process of its own on loopback."""

import socket
import subprocess
import sys

import pytest
from paho.mqtt.publish import multiple

from kfviewer.errors import InputError
from kfviewer.sources.live import Listener, mqtt_link
from kfviewer.sources.logs import read_log
from tests.loopback import free_address
from tests.sources.live.polling import collect, poll_until, steps
from tests.sources.logs.samples import DWM_RANGES, LES, LINKS, rows, triples

PASSWORD = "s3:cr@t"
BROKER = """
import asyncio, sys
from amqtt.broker import Broker
from amqtt.plugins.base import BaseAuthPlugin

class Guard(BaseAuthPlugin):
    async def authenticate(self, *, session):
        return not session.username or session.password == sys.argv[2]

async def serve():
    listener = {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}
    await Broker({"listeners": {"default": listener}, "plugins": {"__main__.Guard": {}}}).start()
    print("ready", flush=True)
    await asyncio.Future()

asyncio.run(serve())
"""


class Broker:
    def __init__(self):
        self.port = free_address(socket.SOCK_STREAM)[1]
        self.address = f"127.0.0.1:{self.port}"
        self.start()

    def start(self):
        command = [sys.executable, "-c", BROKER, str(self.port), PASSWORD]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._process.stdout.readline().strip() == b"ready"

    def stop(self):
        with self._process:
            self._process.kill()

    def publish(self, *messages, retain=False):
        multiple([(topic, text, 1, retain) for topic, text in messages], "127.0.0.1", self.port)


@pytest.fixture(scope="module")
def broker():
    broker = Broker()
    yield broker
    broker.stop()


def test_messages_are_tracked_and_recorded_but_not_retained_ones(broker, tmp_path):
    broker.publish(("site/tag", LINKS), retain=True)
    with Listener(f"mqtt://{broker.address}/site/#", record=tmp_path / "walk.log") as listener:
        broker.publish(("other", LINKS), ("site/tag", LES), ("site/tag", LES))
        ranges = collect(listener, 6)
    assert steps(listener, ranges) == [list(DWM_RANGES.items())] * 2
    assert rows(read_log(tmp_path / "walk.log")) == triples(ranges, listener.names)


def test_a_topic_may_name_the_antenna_or_the_tag(broker):
    with Listener(f"mqtt://{broker.address}/uwb/+/range") as listener:
        broker.publish(("uwb/A1/range", "2.5"), ("uwb/A2/range", "4"))
        assert steps(listener, collect(listener, 2)) == [[("A1", 2.5)], [("A2", 4)]]
    with Listener(f"mqtt://{broker.address}/tags/+", tag="Q") as listener:
        broker.publish(("tags/P", LINKS), ("tags/Q", LES))
        assert steps(listener, collect(listener, 3)) == [list(DWM_RANGES.items())]


def test_a_password_is_used_and_never_shown(broker, monkeypatch):
    shown = f"mqtt://me@{broker.address}/uwb"
    with pytest.raises(InputError, match=r"password|refuses") as refused:
        Listener(shown.replace("me@", "me:wrong@")).__enter__()
    assert str(refused.value).startswith(f"{shown}: ")
    for listener in (
        Listener(shown.replace("me@", f"me:{PASSWORD}@")),
        Listener(shown, password=PASSWORD),
    ):
        with listener:
            assert (listener.source, listener.status) == (shown, "waiting for ranges")
    monkeypatch.setenv("KFVIEWER_MQTT_PASSWORD", PASSWORD)
    with Listener(shown) as listener:
        assert listener.status == "waiting for ranges"


def test_a_broker_that_restarts_is_found_again(broker, monkeypatch):
    monkeypatch.setattr(mqtt_link, "RECONNECT_SECONDS", (1, 1))
    with Listener(source := f"mqtt://{broker.address}/uwb") as listener:
        broker.stop()
        poll_until(listener, lambda _: "reconnect" in listener.status)
        with pytest.raises(InputError, match="cannot reach the broker"), Listener(source):
            pass
        broker.start()
        poll_until(listener, lambda _: "waiting" in listener.status)
        broker.publish(("uwb", LES))
        assert len(collect(listener, 3)) == 3


@pytest.mark.parametrize("rest", ["", "/", ":99999/a", "/a/#/b", "/a+"])
def test_a_malformed_source_is_refused(rest):
    with pytest.raises(InputError, match="expected mqtt://"), Listener(f"mqtt://127.0.0.1{rest}"):
        pass
