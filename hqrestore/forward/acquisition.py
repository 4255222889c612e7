"""A whole input, divided into planes that each have a forward model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.forward.base import ForwardModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    models: list[ForwardModel]
    result: Image  # Gives the result its shape, units and metadata. When degrading, the input.
    layout: Layout  # Of `result`.
    data: Image  # When degrading, only its shape matters, and whether it is complex.
    data_layout: Layout
    scale: float  # The solver's unit in file units, unless the config gives one.
    name: str = "this forward model"  # For messages.
    model_bytes: int = 0  # The memory that one plane's operator needs.
    has_white: bool = True  # Whether `result.full_scale` means anything.
    facts: dict[str, Any] = field(default_factory=dict)  # For the summary.

    def preview(self) -> tuple[str, Image]:
        """The data as a picture, and its title."""
        return "Input", self.data

    def middle(self, number: int) -> Array:
        """The middle of a plane's data: at most 512 × 512 pixels, of at most four slices."""
        shape = self.data_layout.spatial_shape
        halves = zip(shape, (2, 256, 256)[-len(shape) :], strict=True)
        window = tuple(slice(max(n // 2 - half, 0), min(n // 2 + half, n)) for n, half in halves)
        return self.data_layout.read(self.data.pixels, number, window)

    def sampled(self, number: int) -> Any:
        """The index of the values in a file's plane that are data."""
        return ...

    def pack(self, number: int, values: Array) -> Array:
        """From a file's plane to the output of its model's operator."""
        return values


def of_pixels(
    config: Config, data: Image, result: Image, model: Callable[[Layout, int], ForwardModel]
) -> Acquisition:
    """The acquisition of data that are a picture. `model` is called for each plane's number."""
    coupled = all(prior.couple_channels for prior in config.priors)
    layout = Layout(result.axes, result.shape, coupled)
    spacing = layout.spacing(result.spacing)
    return Acquisition(
        models=[replace(model(layout, n), spacing=spacing) for n in range(len(layout.planes))],
        result=result,
        layout=layout,
        data=data,
        data_layout=Layout(data.axes, data.shape, coupled),
        scale=_scale_of(config, result),
    )


def _scale_of(config: Config, image: Image) -> float:
    """White. Floats whose squares might leave the range of float32 get a power of two near their
    own size instead, unless that would change the meaning of a given or shared beta."""
    if image.dtype.kind != "f" or not config.tunes_beta or config.batch.share_beta:
        return image.full_scale
    sizes = np.unique(np.abs(image.sample))  # So that a value for "no data" counts only once.
    typical = float(sizes[len(sizes) // 2]) or 1.0
    return image.full_scale if 1e-9 < typical < 1e9 else 2.0 ** round(math.log2(typical))
