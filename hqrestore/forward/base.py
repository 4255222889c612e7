"""What solving asks of a forward model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from hqrestore.arrays import Array, Shape
from hqrestore.core.curve import Curve
from hqrestore.core.operators import Operator


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardModel(ABC):
    """How one plane's data were formed: y = A x + noise. Both have channels on their first axis."""

    shape: Shape  # The restored plane's shape. x is larger if it has a margin.
    spacing: tuple[float, ...] | None = None  # The pixel size on each axis; the least is 1.
    periodic: bool = False  # Whether x wraps round at its edges.
    curve: Curve | None = None  # If given, x and y are coded by it, and A acts on decoded light.

    @property
    @abstractmethod
    def operator(self) -> Operator:
        """The operator A. Cache it, since it keeps work arrays."""

    @abstractmethod
    def start(self, data: Array) -> Array:
        """The plainest estimate of x, from data without gaps."""

    @property
    def data_shape(self) -> Shape:
        """The shape of the data as a file holds them."""
        return self.shape

    def frame(self, x: Array) -> Array:
        """The restored plane: the part of x that the user asked for."""
        return x

    def extend(self, plane: Array) -> Array:
        """An x whose frame is this plane."""
        return plane

    def predict(self, x: Array) -> Array:
        if self.curve is None:
            return self.operator.apply(x)
        return self.curve.encode(self.operator.apply(self.curve.decode(x)))

    def simulate(self, plane: Array) -> Array:
        """The data that a clean plane gives, as a file would hold them."""
        return self.predict(self.extend(plane))

    def gain(self, data: Array) -> float:
        """About how much larger the data are than x."""
        return 1.0

    def brightness(self, data: Array) -> Array:
        """The data turned into values that have about the same range as x."""
        return data
