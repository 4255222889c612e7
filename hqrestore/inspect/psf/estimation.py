"""blur.psf = "estimate": which pictures allow it, and what the search's answer means."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Blur, Config
from hqrestore.errors import InputError
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Window
from hqrestore.forward.psfs.measured import prepare_psf
from hqrestore.inspect.findings import Psfs
from hqrestore.inspect.psf.sources import from_formula, of_grids
from hqrestore.text import Finding

Reader = Callable[[Window], Array]  # Gives all channels, with NaN where nothing was measured.


class Watcher(Protocol):
    def notice(self, text: str) -> None: ...
    def warning(self, text: str) -> None: ...
    def phase(self, name: str) -> None: ...


def check_estimable(config: Config, layout: Layout, *, is_mosaic: bool) -> None:
    if config.input.degrade:
        raise InputError('blur.psf = "estimate" cannot degrade a picture: name the blur to apply')
    if len(layout.spatial) != 2 or layout.sizes.get("T", 1) > 1:
        kind = "a signal" if len(layout.spatial) < 2 else "a stack or series of pictures"
        raise InputError(
            f"the blur can be estimated only for a single picture, and this is {kind}: give its "
            'PSF, or for a microscope its optics with blur.psf = "widefield" or "confocal"'
        )
    if is_mosaic and config.input.spoilt != "keep":
        raise InputError("the blur of a colour mosaic cannot be estimated: demosaic it first")


def estimated(
    config: Config,
    read: Reader,
    shape: Shape,
    watcher: Watcher,
    white: float | None,
    is_coded: bool,
) -> Psfs:
    """One PSF for all channels, or none if no blur was found. The last two are as in `Screen`."""
    from hqrestore.inspect.psf.blind import Screen, estimate_psf  # Few runs need its kernels.

    def progress(done: float) -> None:
        watcher.phase(f"estimating the blur: {done:.0%}")

    progress(0)
    blur = config.blur
    widest = max(blur.size) if isinstance(blur.size, tuple) else blur.size
    regions = blur.regions or "auto"
    if regions == "auto" and (blur.boundary != "unknown" or blur.margin):
        regions = 1
    found = estimate_psf(read, shape, widest, progress, regions, Screen(white, is_coded))
    if found.psf is None:
        why = "all or part of the picture is sharp, or no PSF would improve it"
        watcher.notice(Finding(f"no blur was found, so nothing is deblurred: {why}"))
        return Psfs("estimate", computed=(np.ones((1, 1), np.float32),))
    saved = found.psf.astype(np.float32)  # It is used as it is saved, so the file repeats the run.
    watcher.notice(Finding(f"estimated the blur: {_in_words(found.model, saved)}"))
    if saved.ndim == 4:
        psfs = of_grids("estimate", saved[None], blur)
    elif found.model:
        psfs = Psfs("estimate", (from_formula(Blur.model_validate(found.model), 2),))
    else:
        psfs = Psfs("estimate", (prepare_psf(saved, shape)[0],))
    told: dict[str, Any] = {
        "formula": found.model,
        "error": found.error,
        "in_light": found.in_light,
    }
    return replace(psfs, computed=(saved,), **told)


def _in_words(model: dict[str, Any] | None, psf: Array) -> str:
    match model:
        case {"psf": "disk", "radius": radius}:
            return f"out of focus, by a disk of radius {radius:.1f} pixels"
        case {"psf": "motion", "length": length, "angle": angle}:
            return f"a straight motion of {length:.0f} pixels, at {angle:.0f}°"
        case {"psf": "gaussian"}:
            return f"an even softness about {_extent(psf)} pixels wide"
    if psf.ndim == 2:
        return f"a shake of about {_extent(psf)} pixels"
    longest = max(_extent(each) for row in psf for each in row)
    return f"a shake of up to {longest} pixels that changes across the frame"


def _extent(psf: Array) -> int:
    """Of its bright part, along the longer axis."""
    return int(np.ptp(np.argwhere(psf > psf.max() / 8), axis=0).max()) + 1


def judged_curve(read: Reader, shape: Shape, psf: Array) -> bool | None:
    """`Findings.in_light` for a photograph whose PSF is given."""
    from hqrestore.inspect.psf.blind import is_in_light

    with suppress(InputError):  # The picture is too small or plain to tell.
        return is_in_light(read, shape, psf)
    return None
