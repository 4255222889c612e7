"""Step 1: open an input and its companions, and refuse what cannot be restored or written."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image, count_series, holds_kspace, open_image
from hqrestore.files.layout import Layout
from hqrestore.forward import acquire
from hqrestore.forward.mri import scans
from hqrestore.pipeline import companions
from hqrestore.pipeline.opened import Opened
from hqrestore.pipeline.outputs import Outputs
from hqrestore.text import Notify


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
    """The `array`, or else the one file of the config. Only headers are read."""
    with ExitStack() as stack:
        path = None if array else config.input.paths[0]
        is_kspace = config.sampling is not None and not config.input.degrade
        if path and (is_kspace or holds_kspace(path)):
            acquisition = scans.acquire_measured(config, path, notify)
        else:
            image = array or stack.enter_context(
                open_image(config.input.paths[0], config.input.axes, config.input.series)
            )
            for notice in image.notices:
                notify(notice)
            acquisition = acquire(config, _with_spacing(config, image), notify)
        images = {"mask": mask} if mask else {}
        for name, file in companions.paths(config).items():
            series = config.input.series if count_series(file) > 1 else None
            images[name] = stack.enter_context(open_image(file, None, series))
        yield Opened(
            config=config,
            acquisition=acquisition,
            images=images,
            stack=stack,
            outputs=Outputs.of(config, path) if path else None,
            psfs=psfs,
            may_tile=may_tile,
            shared=shared,
            half_quadratic=half_quadratic,
        )


def check_values(opened: Opened, notify: Notify) -> None:
    """Every value is read once, so damage to a file shows here."""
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
