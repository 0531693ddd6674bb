"""Writing the plain walk as ROS bags, with a message type of its own."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tests.sources.logs.layouts import WALK

DEFINITIONS = {
    "site_msgs/msg/Link": "string id\nfloat32 dis\nint8 rssi",
    "site_msgs/msg/Round": "std_msgs/Header header\nuint8 role\nsite_msgs/Link[] links",
}
START = 1_750_000_000 * 10**9
KINDS = ["ros1", "ros1-bz2", "ros1-lz4", "sqlite", "mcap", "mcap-zstd"]


def write_bag(folder, kind, topics=("/uwb",), per_antenna=False):
    """With `per_antenna`, each antenna has a topic of the standard type Range."""
    is_ros1 = kind.startswith("ros1")
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    path, connections = folder / ("walk.bag" if is_ros1 else "walk"), {}
    with _writer(path, kind) as writer:
        for topic, stamp, message in _messages(store.types, is_ros1, topics, per_antenna):
            name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            writer.write(connections[topic], stamp + 3_000_000, serialize(message, name))
    return path


def _writer(path, kind):
    container, _, packing = kind.upper().partition("-")
    if container == "ROS1":
        writer = rosbag1.Writer(path)
        if packing:
            writer.set_compression(writer.CompressionFormat[packing])
        return writer
    plugin = rosbag2.StoragePlugin["MCAP" if container == "MCAP" else "SQLITE3"]
    writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
    if packing:
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat[packing])
    return writer


def _messages(types, is_ros1, topics, per_antenna):
    def make(name, *fields):
        return types[name.replace("/", "/msg/")](*fields)

    for step, (t, row) in enumerate(zip(WALK.time, WALK.metres, strict=True)):
        stamp = START + round(t * 1e9)
        time = make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        header = make("std_msgs/Header", *[step] * is_ros1, time, "")
        place = make("geometry_msgs/Point", *WALK.path[step], 0.0)
        yield "/vicon", stamp, make("geometry_msgs/PointStamped", header, place)
        links = [make("site_msgs/Link", n, m, -70) for n, m in zip(WALK.names, row, strict=True)]
        for link in links if per_antenna else ():
            message = make("sensor_msgs/Range", header, 1, 6.3, 0.0, 50.0, np.float32(link.dis))
            yield f"/uwb/{link.id}/range", stamp, message
        for topic in () if per_antenna else topics:
            yield topic, stamp, make("site_msgs/Round", header, 2, links)
