"""How colours look to a viewer who lacks one kind of cone, and in grey print."""

import numpy as np

# Machado, Oliveira and Fernandes (2009) at full severity, for linear RGB.
VIEWERS = {
    "normal": np.eye(3),
    "protanopia": np.array(
        [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]]
    ),
    "deuteranopia": np.array(
        [[0.3673, 0.8606, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]]
    ),
    "grey": np.tile([0.2126, 0.7152, 0.0722], (3, 1)),
    "luma": np.eye(3),
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def linear(colour, as_luma):
    coded = np.array(list(bytes.fromhex(colour[1:]))) / 255
    if as_luma:  # many printers make their grey from the coded values
        coded = np.full(3, coded @ (0.299, 0.587, 0.114))
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)


def lab(colour, viewer="normal"):
    """CIELAB, in which a distance of about 2 can just be seen."""
    seen = VIEWERS[viewer] @ linear(colour, viewer == "luma")
    xyz = TO_XYZ @ np.clip(seen, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (29 / 6) ** 2 / 3 + 4 / 29)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def least_difference(colours, viewer):
    seen = np.array([lab(colour, viewer) for colour in colours])
    return np.linalg.norm(seen[:, None] - seen, axis=2)[np.triu_indices(len(seen), 1)].min()
