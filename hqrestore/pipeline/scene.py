"""An input once it is loaded: everything that tuning, solving and scoring need."""

from dataclasses import dataclass, field
from typing import Any

from hqrestore.arrays import Array
from hqrestore.files import Picture
from hqrestore.model import Measurement
from hqrestore.pipeline.layout import Layout
from hqrestore.tuning.request import NoiseModel


@dataclass(frozen=True, eq=False)
class Plane:
    """One problem, in solver units."""

    measurement: Measurement
    noise: NoiseModel

    @property
    def is_blank(self) -> bool:
        """Whether nothing of it was measured."""
        return self.measurement.weights is not None and not self.measurement.weights.any()


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    like: Picture  # The result will have its shape, units and metadata.
    layout: Layout  # Of `like`.
    scale: float  # File units over solver units.
    planes: tuple[Plane, ...]
    observed: Picture  # What was measured; for MRI, the zero-filled image.
    reference: Array | None = None  # Like the result. For scores only.
    start: Array | None = None  # Like the result, if solver.start is a file.
    peak: float = 1.0  # Of PSNR and SSIM.
    sampling_mask: Array | None = None  # Centred, for MRI.
    has_white: bool = True  # Whether `like.full_scale` means anything.
    facts: dict[str, Any] = field(default_factory=dict)  # For the summary.

    def in_file_units(self, number: int, x: Array) -> Array:
        """A plane of the result, from the solver's x."""
        return self.planes[number].measurement.frame(x) * self.scale
