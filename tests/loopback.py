"""Somewhere on this computer for a listener under test."""

import socket


def free_address(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()
