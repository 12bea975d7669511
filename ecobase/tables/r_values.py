"""R's objects as plain data, whether they come from a binary file or from text."""

import math
from dataclasses import dataclass, field

import numpy as np

from ecobase.arrays import Floats


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector of ``numbers`` (NaN for NA) or of ``strings``, or a list of ``items``.

    An S4 object has its slots as attributes. NULL, a function and an environment hold nothing.
    """

    numbers: Floats = field(default_factory=lambda: np.empty(0))
    strings: list[str | None] = field(default_factory=list)
    items: list["RValue"] = field(default_factory=list)
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers) or len(self.strings) or len(self.items)

    def attribute(self, name: str) -> "RValue":
        return self.attributes.get(name, RValue())

    def member(self, name: str) -> "RValue":
        return self.members.get(name, RValue())

    @property
    def members(self) -> dict[str, "RValue"]:
        """The named items of a list. As in R, the first of a name counts."""
        found: dict[str, RValue] = {}
        for name, item in zip(self.attribute("names").labels, self.items, strict=False):
            found.setdefault(name, item)
        return found

    @property
    def labels(self) -> list[str]:
        return [text or "" for text in self.strings] or [f"{n:.15g}" for n in self.numbers]

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").labels

    @property
    def number(self) -> float:
        """NaN unless it is a single number."""
        return float(self.numbers[0]) if len(self.numbers) == 1 else math.nan

    @property
    def text(self) -> str:
        """Empty unless it is a single string."""
        return self.labels[0] if len(self.strings) == 1 else ""

    def array(self, dimensions: int) -> Floats | None:
        """None unless it is a whole array of numbers with so many dimensions."""
        shape = self.attribute("dim").numbers.tolist()
        if len(shape) != dimensions or not all(n >= 1 and n.is_integer() for n in shape):
            return None
        if math.prod(shape) != len(self.numbers):
            return None
        return self.numbers.reshape([int(n) for n in shape], order="F")

    def dimnames(self, axis: int) -> list[str]:
        axes = self.attribute("dimnames").items
        return axes[axis].labels if axis < len(axes) else []
