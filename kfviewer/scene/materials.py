"""Typical walls."""

import math


def _excess(permittivity: float, thickness: float) -> float:
    """Radio waves travel √ε times slower inside a wall, which reads as extra metres."""
    return round((math.sqrt(permittivity) - 1) * thickness, 2)


# Relative permittivities are those of Recommendation ITU-R P.2040.
MATERIALS: dict[str, float | None] = {
    "Plasterboard": _excess(2.94, 0.025),
    "Brick": _excess(3.75, 0.2),
    "Concrete": _excess(5.31, 0.25),
    "Metal": None,
}
"""The excess range in metres; None for a wall that blocks the signal."""
