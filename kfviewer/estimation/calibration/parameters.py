"""All that a fit can learn besides the track, as one vector with named views."""

from dataclasses import dataclass

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Parameters:
    """A range is its tag's offset + its antenna's bias + (1 + scale) · the distance.

    The vector holds the scale; each antenna's bias, x, y and z; and each tag's offset and height.
    """

    flat: Floats
    antennas: int

    @classmethod
    def of(cls, places: Floats, heights: Floats) -> "Parameters":
        made = cls(np.zeros(1 + 4 * len(places) + 2 * len(heights)), len(places))
        made.places[:], made.heights[:] = places, heights
        return made

    def like(self, flat: Floats | float) -> "Parameters":
        return Parameters(flat + np.zeros(len(self.flat)), self.antennas)

    def copy(self) -> "Parameters":
        return self.like(self.flat)

    def of_tags(self, which: Indices) -> "Parameters":
        """A copy with only these tags."""
        own = self.flat[self.first_tag :].reshape(-1, 2)[which]
        return Parameters(np.append(self.flat[: self.first_tag], own), self.antennas)

    def set_tags(self, which: Indices, values: "Parameters") -> None:
        self.offsets[which], self.heights[which] = values.offsets, values.heights

    @property
    def scale(self) -> Floats:
        """(1,)."""
        return self.flat[:1]

    @property
    def biases(self) -> Floats:
        return self.flat[1 : self.first_tag : 4]

    @property
    def places(self) -> Floats:
        return self.flat[1 : self.first_tag].reshape(-1, 4)[:, 1:]

    @property
    def offsets(self) -> Floats:
        return self.flat[self.first_tag :: 2]

    @property
    def heights(self) -> Floats:
        return self.flat[self.first_tag + 1 :: 2]

    @property
    def first_tag(self) -> int:
        return 1 + 4 * self.antennas
