"""Subscribing to a topic of an MQTT broker."""

import os
import queue
import re
import threading
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from kfviewer.errors import InputError
from kfviewer.files import describe
from kfviewer.sources.live.link import READ_BYTES, Framer, Line

PASSWORD_VARIABLE = "KFVIEWER_MQTT_PASSWORD"
PATIENCE_SECONDS = 5.0
RECONNECT_SECONDS = (1, 8)
_MOST_WAITING = 10_000
_SOURCE = re.compile(
    r"mqtt(?P<tls>s)?://(?:(?P<user>[^:@/]*)(?::(?P<password>.*))?@)?"
    r"(?P<host>\[[0-9a-f:]+\]|[^:/@]*)(?::(?P<port>[0-9]{1,5}))?/(?P<topic>.+)",
    re.IGNORECASE | re.DOTALL,
)
_NUMBER = re.compile(rb"\s*-?\d+(?:\.\d+)?\s*")


def without_password(source: str) -> str:
    """A source as it may be shown and kept, even if it is malformed."""
    return re.sub(r"^((?:\w+:/+)?[^:/@]*):(?!//).*@", r"\1@", source, flags=re.DOTALL)


class MqttLink:
    """Each message holds whole lines. paho's thread keeps the connection, and makes it again."""

    def __init__(self, source: str, password: str | None = None) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        self._source, parts = without_password(source), _SOURCE.fullmatch(source)
        if not parts or not 0 < int(parts["port"] or 1) < 65_536 or not _is_topic(parts["topic"]):
            raise InputError(
                f"{self._source}: expected mqtt://[USER@]HOST[:PORT]/TOPIC. In the topic, + stands "
                "for one level, and a last # for any."
            )
        self._topic = parts["topic"]
        self._messages: queue.Queue[tuple[str, bytes]] = queue.Queue(_MOST_WAITING)
        self._answered, self._refusal = threading.Event(), ""
        self.trouble: str | None = "connecting to the broker"
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_disconnect, client.on_message = self._lost, self._arrived
        client.reconnect_delay_set(*RECONNECT_SECONDS)
        client.connect_timeout = PATIENCE_SECONDS
        if parts["user"]:
            given = (
                password or unquote(parts["password"] or "") or os.environ.get(PASSWORD_VARIABLE)
            )
            client.username_pw_set(unquote(parts["user"]), given)
        if parts["tls"]:
            client.tls_set()
        usual_port = 8883 if parts["tls"] else 1883
        self._connect(parts["host"].strip("[]") or "127.0.0.1", int(parts["port"] or usual_port))

    def _connect(self, host: str, port: int) -> None:
        try:
            self._client.connect(host, port, keepalive=15)
        except (OSError, ValueError) as error:
            reason = describe(error) if isinstance(error, OSError) else "the host is no valid name"
            raise InputError(f"{self._source}: cannot reach the broker: {reason}.") from error
        self._client.loop_start()
        self._answered.wait(PATIENCE_SECONDS)
        if self.trouble:
            self.close()
            raise InputError(f"{self._source}: {self._refusal or 'no MQTT broker answers there'}.")

    def _connected(self, client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._refuse(f"the broker refuses the connection: {str(reason).lower()}")
        else:
            self._refusal = ""
            client.subscribe(self._topic)

    def _subscribed(self, _client: Any, _data: Any, _id: int, reasons: Any, _more: Any) -> None:
        if reasons[0].is_failure:
            self._refuse("the broker refuses this topic")
        else:
            self.trouble = None
            self._answered.set()

    def _lost(self, *_: Any) -> None:
        self.trouble = self._refusal or "the broker is gone; trying to reconnect"
        # Some brokers just hang up on a wrong password.
        if not self._answered.is_set():
            self._refuse(self._refusal or "the broker hung up; check the user and the password")

    def _refuse(self, reason: str) -> None:
        self.trouble = self._refusal = reason
        self._answered.set()

    def _arrived(self, _client: Any, _data: Any, message: Any) -> None:
        # A retained message is of some time past.
        if not message.retain and len(message.payload) <= READ_BYTES:
            with suppress(queue.Full, UnicodeError):
                self._messages.put_nowait((message.topic, message.payload))

    def receive(self, timeout: float) -> list[Line]:
        lines: list[Line] = []
        with suppress(queue.Empty):
            for count in range(_MOST_WAITING):
                lines += self._lines(*self._messages.get(block=not count, timeout=timeout))
        return lines

    def _lines(self, topic: str, payload: bytes) -> list[Line]:
        if _NUMBER.fullmatch(payload):  # a topic for each antenna, as under uwb/+/range
            wanted, levels = self._topic.split("/"), topic.split("/")
            wild = [level for level, one in zip(levels, wanted, strict=False) if one in "+#"]
            payload = f"{(wild or levels)[-1]},".encode() + payload.strip()
        elif payload.lstrip().startswith(b"{") and payload.count(b"\n{") == 0:
            payload = b" ".join(payload.splitlines())  # one object, printed over several lines
        return Framer(topic).feed(payload + b"\n")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


def _is_topic(topic: str) -> bool:
    *levels, last = topic.split("/")
    plain = [
        level
        for level in (*levels, last.removeprefix("#") if last == "#" else last)
        if level != "+"
    ]
    return topic.isprintable() and len(topic) < 1000 and not re.search("[+#]", "".join(plain))
