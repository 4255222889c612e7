"""What the rest of the package asks of a forward model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.core.operators import Operator
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Window, shape_of, whole

Notify = Callable[[str], None]  # Tells the user something.
Cuts = tuple[tuple[bool, bool], ...]  # Whether the picture goes on past each end of a window.


class Panel(NamedTuple):
    """A picture for the report."""

    title: str
    plane: Array  # (channels, *spatial axes)
    colours: str = "gray"


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardModel(ABC):
    """How one plane's data were formed: y = A x + noise.

    Both have channels on their first axis. A window is given on the data's other axes.
    """

    shape: Shape  # Of the restored plane. x is larger if it has a margin.
    spacing: tuple[float, ...] | None = None  # Between its pixels on each axis; the least is 1.
    # If A was estimated, the least slope of the priors that hides its error, over the contrast.
    error: float = 0.0

    name: ClassVar[str] = "this forward model"  # For messages.
    gives_pixels: ClassVar[bool] = True  # Whether the data are themselves a picture.
    # Where the weight of the priors follows from the noise alone: their slope over its σ.
    slope_per_sigma: ClassVar[float | None] = None

    @property
    @abstractmethod
    def operator(self) -> Operator:
        """A. Cache it, since it keeps work arrays."""

    @abstractmethod
    def start(self, data: Array) -> Array:
        """The plainest estimate of x, from data without gaps."""

    @property
    def data_shape(self) -> Shape:
        """Of the data as a file holds them."""
        return self.shape

    @property
    def periodic(self) -> bool:
        """Whether x wraps round at its edges."""
        return False

    @property
    def reach(self) -> Shape | None:
        """Along each axis, how many data one pixel affects. None if it affects them all, and then
        the model has neither crops nor tiles."""
        return None

    @property
    def core_reach(self) -> Shape | None:
        """Like `reach`, without any faint tails that a crop need not make room for."""
        return self.reach

    @property
    def blurs(self) -> bool:
        """Whether A spreads each pixel over its neighbours."""
        return self.reach is not None and not self.operator.pixelwise

    @property
    def point_spread(self) -> Array:
        """The data that one bright pixel gives, as (1 or channels, *axes), if the model blurs."""
        return np.ones((1,) * len(self.shape))

    def frame(self, x: Array) -> Array:
        """The restored plane: the part of x that the user asked for."""
        return x

    def extend(self, plane: Array) -> Array:
        """An x with this frame."""
        return plane

    def simulate(self, plane: Array) -> Array:
        """The data that a clean plane gives, as a file would hold them."""
        return self.operator.apply(self.extend(plane))

    @property
    def sampled(self) -> Any:
        """The index of the values in a file's plane that are data."""
        return ...

    def pack(self, values: Array) -> Array:
        """From a file's plane to the operator's output."""
        return values

    def mirrored(self) -> Self | None:
        """With its PSF reversed along every axis. None if that would change little."""
        return None

    def gain(self, data: Array) -> float:
        """About how much larger the data are than x."""
        return 1.0

    def pure_noise(self, data: Array) -> Array | None:
        """Data that hold little but noise, if the model knows of any."""
        return None

    def memory(self) -> int:
        """The bytes that A needs, besides the solver's arrays."""
        return 0

    def region(self, window: Window) -> Window:
        """The part of the restored plane that lies under a window."""
        if window == whole(self.data_shape[1:]):
            return whole(self.shape[1:])
        return rescaled_window(window, self.data_shape[1:], self.shape[1:])

    def crop(self, window: Window) -> Self:
        """The model of a window of the data, with the scene around it unknown."""
        return replace(self, shape=(self.shape[0], *shape_of(self.region(window))))

    def tile(self, window: Window, cuts: Cuts) -> tuple[Self, Array | None]:
        """Like `crop`, but true to the frame's own boundary where the window meets it. With it
        comes the mask of the data that it explains, unless it explains them all."""
        return self.crop(window), None

    def echo(self) -> Shape:
        """Along each axis, how far from a restored pixel the data still matter to it."""
        return tuple(n // 2 for n in self.reach or ())

    def panels(self) -> list[Panel]:
        """Pictures of the model itself."""
        return []

    def residual(self, data: Array, plane: Array) -> Panel:
        """What a restored plane leaves unexplained; NaN where that depends on x's lost margin."""
        x, title = self.extend(plane), "Residual, y − Ax"
        residual = data - self.operator.apply(x)
        if x.shape == plane.shape or self.reach is None:
            return Panel(title, residual)
        pairs = zip((1, *self.reach), residual.shape, strict=True)
        inside = tuple(slice((k - 1) // 2, n - k // 2) for k, n in pairs)
        if residual[inside].size < residual.size / 4:
            return Panel(f"{title}, with x's edges continued", residual)
        known = np.full_like(residual, np.nan)
        known[inside] = residual[inside]
        return Panel(title, known)


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """A whole input, with the forward model of each of its planes."""

    models: list[ForwardModel]
    result: Image  # The result will have its shape, units and metadata. To degrade: the clean one.
    layout: Layout  # Of `result`.
    data: Image  # To degrade, only its shape counts, and whether it is complex.
    data_layout: Layout
    scale: float  # The solver's unit in file units, unless the config gives one.
    has_white: bool = True  # Whether `result.full_scale` means anything.
    computed_psf: Image | None = None  # One that was worked out here, to be saved for the user.
    facts: dict[str, Any] = field(default_factory=dict)  # For the summary.
    chosen: dict[str, Any] = field(default_factory=dict)  # Keys of [blur] that a repeat must have.

    def preview(self) -> tuple[str, Image]:
        """The data as a picture, and its title."""
        return "Input", self.data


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
        scale=result.full_scale,
    )


def rescaled_window(window: Window, shape: Shape, other: Shape) -> Window:
    """The same part of a picture that has the `other` shape."""
    axes = zip(window, shape, other, strict=True)
    return tuple(slice(part.start * m // n, part.stop * m // n) for part, n, m in axes)
