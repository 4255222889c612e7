"""Step 1: open an input and its companions, which are its mask, reference and starting point."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image, count_series, holds_kspace, open_image
from hqrestore.files.layout import Layout
from hqrestore.files.masks import fitted_mask
from hqrestore.files.windows import Section, Sliced, Window, alike, blocks, whole
from hqrestore.forward import Acquisition, acquire
from hqrestore.forward.local import region
from hqrestore.forward.mri import scans
from hqrestore.inspect.fills import foreign_value
from hqrestore.pipeline.boxes import Surround, matching_part, refuse_boxes, restored_part
from hqrestore.pipeline.outputs import Outputs
from hqrestore.text import Notify


@dataclass(frozen=True)
class Companion:
    """A reference or a starting point. It matches the result pixel for pixel."""

    image: Image
    pixels: Sliced  # Shaped like the result.
    gain: float = 1.0  # To the input's units.

    def rescaled(self, values: Array) -> Array:
        return values if self.gain == 1 else np.asarray(values * np.float32(self.gain))


@dataclass(frozen=True, eq=False, kw_only=True)
class Opened:
    """An open input with its companions. Its arrays may be on disk, and are in file units."""

    config: Config  # What the user said. Its input.path is this input alone.
    acquisition: Acquisition
    images: dict[str, Image]  # The "mask", "reference" and "start" that it has.
    stack: ExitStack  # Closes its files.
    outputs: Outputs | None = None  # None for an array.
    surround: Surround | None = None  # If the acquisition is only of blur.subject.
    psfs: Sequence[Array] = ()  # Those of blur.psf = "array".
    may_tile: bool = True
    shared: Config | None = None  # The settings that a batch has tuned for all of its files.
    half_quadratic: bool = False  # Whether a study needs a prior that those forms can solve.

    @property
    def scale(self) -> float:
        """File units over solver units."""
        return self.config.input.scale or self.acquisition.scale

    @property
    def written(self) -> Image:
        """It gives the output its shape, units and metadata."""
        return self.surround.image if self.surround else self.acquisition.result

    @cached_property
    def mask(self) -> Sliced | None:
        mask, data = self.images.get("mask"), self.acquisition.data
        return fitted_mask("input.mask", mask, data.axes, data.shape) if mask else None

    @cached_property
    def reference(self) -> Companion | None:
        """It is rescaled, so that an 8-bit reference can score a 16-bit or 0..1 input."""
        result = self.acquisition.result
        if (image := self.images.get("reference")) is None:
            return Companion(result, result.pixels) if self.config.input.degrade else None
        ours, theirs = _white(result), _white(image)
        pixels = _matched(f"input.reference, {self.config.input.reference},", image, result)
        return Companion(image, pixels, ours / theirs if ours and theirs else 1.0)

    @cached_property
    def start(self) -> Companion | None:
        result = self.acquisition.result
        if (image := self.images.get("start")) is None:
            return None
        white = image.dtype.kind in "ui" and _white(result)
        pixels = _matched(f"solver.start, {self.config.solver.start},", image, result)
        return Companion(image, pixels, white / image.full_scale if white else 1.0)

    @cached_property
    def peak(self) -> float:
        """The peak of PSNR and SSIM: white, or else the reference's largest magnitude."""
        result, reference = self.acquisition.result, self.reference
        if result.dtype.kind in "ui" or reference is None:
            return result.full_scale
        largest = float(np.abs(reference.rescaled(reference.image.sample)).max())
        return 1.0 if 0.1 < largest <= 1 or largest == 0 else largest

    def read_data(self, number: int, window: Window | None = None) -> tuple[Array, Array]:
        """A window of a plane's data, and which of them were measured."""
        layout = self.acquisition.data_layout
        values = layout.read(self.acquisition.data.pixels, number, window)
        known = np.isfinite(values)
        if self.mask is not None:
            known &= layout.read(self.mask, number, window)
        for blank in self.blanks(values, number, window).values():
            known &= ~blank
        return values, known

    def blanks(self, values: Array, number: int, window: Window | None) -> dict[str, Array]:
        """Which of a window's values the file or the config declares to hold nothing, by kind."""
        layout, blanks = self.acquisition.data_layout, {}
        if self.nodata is not None:
            blanks["no_data"] = np.isnan(values) if np.isnan(self.nodata) else values == self.nodata
        if self.alpha is not None:
            blanks["transparent"] = layout.read(self.alpha, number, window) == 0
        return blanks

    @property
    def nodata(self) -> float | None:
        given, declared = self.config.input.nodata, self.acquisition.data.nodata
        known = (each for each in (given, declared, self.undeclared_nodata) if each is not None)
        return None if self.config.input.degrade else next(known, None)

    @cached_property
    def undeclared_nodata(self) -> float | None:
        """A value far from all others. It is sought first, since it would spoil every finding."""
        given, data = self.config.input, self.acquisition.data
        seeks = given.spoilt == "find" or (given.spoilt is None and self.config.tunes_beta)
        is_unstated = given.nodata is None and data.nodata is None and not given.degrade
        return foreign_value(data.sample) if seeks and is_unstated else None

    @property
    def leaves_out_transparent(self) -> bool:
        """The search for a PSF always ignores transparent pixels. A `Job` follows its recipe."""
        return True

    @cached_property
    def alpha(self) -> Sliced | None:
        """The alpha channel on the data's axes. One that is zero everywhere is only padding."""
        data, alpha = self.acquisition.data, self.acquisition.data.alpha
        if alpha is None or not self.leaves_out_transparent:
            return None
        if not any(alpha[block].any() for block in blocks(alpha.shape)):
            return None
        shape = list(alpha.shape)
        if len(shape) < len(data.shape):
            shape.insert(data.axes.index("S") if "S" in data.axes else len(shape), 1)
        return Section(alpha, whole(alpha.shape), tuple(shape))

    def read(self, companion: Companion | None, number: int, window: Window) -> Array | None:
        """The part of the reference or the start that lies under a window of the data."""
        if companion is None:
            return None
        part = region(self.acquisition.models[number], window)
        return companion.rescaled(self.acquisition.layout.read(companion.pixels, number, part))


@contextmanager
def open_input(
    config: Config,
    notify: Notify,
    *,
    array: Image | None = None,
    psfs: Sequence[Array] = (),
    mask: Image | None = None,
    may_tile: bool = True,
    shared: Config | None = None,
    half_quadratic: bool = False,
) -> Iterator[Opened]:
    """Open the `array`, or else the one file of the config. Only headers are read."""
    with ExitStack() as stack:
        path = None if array else config.input.paths[0]
        is_kspace = config.sampling is not None and not config.input.degrade
        image = surround = None
        if path and (is_kspace or holds_kspace(path)):
            refuse_boxes(config, "k-space")
            acquisition = scans.acquire_measured(config, path, notify)
        else:
            image = array or stack.enter_context(
                open_image(config.input.paths[0], config.input.axes, config.input.series)
            )
            for notice in image.notices:
                notify(notice)
            if config.blur.psf == "matrix" and not config.input.degrade:
                refuse_boxes(config, "the data of a matrix")
            part, surround = restored_part(config, _with_spacing(config, image))
            acquisition = acquire(config, part, notify)
        images = {"mask": mask} if mask else {}
        files = config.input.reference, config.input.mask, config.solver.start
        for name, file in zip(("reference", "mask", "start"), files, strict=True):
            if isinstance(file, Path):
                series = config.input.series if count_series(file) > 1 else None
                images[name] = stack.enter_context(open_image(file, None, series))
        if image is not None:
            images = {name: matching_part(config, each, image) for name, each in images.items()}
        yield Opened(
            config=config,
            acquisition=acquisition,
            images=images,
            stack=stack,
            outputs=Outputs.of(config, path) if path else None,
            surround=surround,
            psfs=psfs,
            may_tile=may_tile,
            shared=shared,
            half_quadratic=half_quadratic,
        )


def check_values(opened: Opened, notify: Notify) -> None:
    """Refuse values that cannot be restored. All are read, so damage to a file shows here."""
    is_clean = opened.config.input.degrade
    image = opened.acquisition.result if is_clean else opened.acquisition.data
    if image.non_finite and is_clean:
        raise InputError("a picture to degrade must not hold NaN or infinite values: replace them")
    if image.non_finite == math.prod(image.shape):
        raise InputError("the input holds only NaN or infinite values: nothing was measured")
    if image.non_finite:
        notify(f"{image.non_finite} NaN or infinite values count as unmeasured and are filled in")
    if (fill := opened.undeclared_nodata) is not None:
        notify(f'{fill:g} lies far outside all other values, so it is taken to mean "no data"')
    _ = opened.mask, opened.reference, opened.start  # Each refuses a file that does not fit.


def _with_spacing(config: Config, image: Image) -> Image:
    """input.spacing replaces what the file says."""
    if config.input.spacing is None:
        return image
    axes = Layout(image.axes, image.shape).spatial
    steps = per_axis(config.input.spacing, len(axes), "input.spacing")
    spacing, metadata = dict(zip(axes, steps, strict=True)), replace(image.metadata, unit="µm")
    return image.updated(spacing=spacing, metadata=metadata)


def _matched(key: str, image: Image, result: Image) -> Sliced:
    pixels = image.pixels
    if image.alpha is not None and not alike(image.shape, result.shape):
        # A bare array's axes were guessed, and a last axis of 4 may have been taken for alpha.
        pixels = image.with_alpha(pixels[whole(image.shape)])
    if not alike(pixels.shape, result.shape):
        raise InputError(
            f"{key} has shape {image.shape}, but the result will have {result.shape}: "
            "make them match"
        )
    if image.non_finite:
        raise InputError(f"{key} holds NaN or infinite values: replace them")
    return Section(pixels, whole(pixels.shape), result.shape)


def _white(image: Image) -> float | None:
    """The value of white, unless the image holds floats that are plainly not fractions of 1."""
    if image.dtype.kind in "ui":
        return image.full_scale
    return 1.0 if 0 < np.quantile(np.abs(image.sample), 0.99) < 2 else None
