"""Listening for devices that send over UDP or connect by TCP."""

import os
import select
import socket
from urllib.parse import urlsplit

from kfviewer.errors import InputError
from kfviewer.files import describe
from kfviewer.sources.live.link import READ_BYTES, Framer, Line, Link

NETWORK_SOURCES = "udp://HOST:PORT, tcp://HOST:PORT or mqtt://HOST[:PORT]/TOPIC"
_MOST_CONNECTIONS = 16
_MOST_DATAGRAMS = 256


def open_network_link(source: str) -> Link:
    scheme, host, port = _address(source)
    try:
        if scheme == "udp":
            return UdpLink(_bound(host, port, socket.SOCK_DGRAM))
        return TcpLink(_bound(host, port, socket.SOCK_STREAM))
    except (OSError, UnicodeError) as error:
        reason = describe(error) if isinstance(error, OSError) else "the host is no valid name"
        raise InputError(
            f"{source}: cannot listen there: {reason}. "
            "The host must be an address of this computer, and the port must be free."
        ) from error


def _address(source: str) -> tuple[str, str, int]:
    problem = InputError(f"{source}: expected {NETWORK_SOURCES}, with a port from 1 to 65535.")
    try:
        url = urlsplit(source)
        port = url.port
    except ValueError as error:
        raise problem from error
    if url.scheme not in ("udp", "tcp") or not port or url.path.strip("/"):
        raise problem
    return url.scheme, url.hostname or "127.0.0.1", port


def _bound(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    endpoint = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
    try:
        # This lets a restart take the port at once. On Windows it would share a port in use.
        if kind == socket.SOCK_STREAM and os.name == "posix":
            endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        endpoint.bind((host, port))
        if kind == socket.SOCK_STREAM:
            endpoint.listen()
    except BaseException:
        endpoint.close()
        raise
    endpoint.setblocking(False)
    return endpoint


class UdpLink:
    """Each datagram holds one or more whole lines."""

    trouble = None

    def __init__(self, endpoint: socket.socket) -> None:
        self._socket = endpoint

    def receive(self, timeout: float) -> list[Line]:
        select.select([self._socket], [], [], timeout)
        lines: list[Line] = []
        for _ in range(_MOST_DATAGRAMS):
            try:
                data, sender = self._socket.recvfrom(READ_BYTES)
            except OSError:
                break
            lines += Framer(sender[0]).feed(data + b"\n")
            if len(lines) > READ_BYTES:
                break
        return lines

    def close(self) -> None:
        self._socket.close()


class TcpLink:
    """Keeps several connections, since a tag that lost power leaves its old one open."""

    def __init__(self, server: socket.socket) -> None:
        self._server = server
        self._clients: dict[socket.socket, Framer] = {}
        self._was_connected = False

    @property
    def trouble(self) -> str | None:
        if self._clients:
            return None
        return f"waiting for the device to connect{' again' * self._was_connected}"

    def receive(self, timeout: float) -> list[Line]:
        ready = select.select([*self._clients, self._server], [], [], timeout)[0]
        lines = [line for one in ready if one is not self._server for line in self._read(one)]
        if self._server in ready:
            self._accept()
        return lines

    def _accept(self) -> None:
        try:
            client, sender = self._server.accept()
        except OSError:  # it hung up while it waited
            return
        client.setblocking(False)
        self._clients[client] = Framer(sender[0])
        self._was_connected = True
        if len(self._clients) > _MOST_CONNECTIONS:
            self._drop(next(iter(self._clients)))

    def _read(self, client: socket.socket) -> list[Line]:
        try:
            data = client.recv(READ_BYTES)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:
            return self._drop(client).finish()
        self._clients[client] = self._clients.pop(client)  # the longest silent comes first
        return self._clients[client].feed(data)

    def _drop(self, client: socket.socket) -> Framer:
        client.close()
        return self._clients.pop(client)

    def close(self) -> None:
        for endpoint in (*self._clients, self._server):
            endpoint.close()
