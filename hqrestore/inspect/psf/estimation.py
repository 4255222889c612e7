"""blur.psf = "estimate": which pictures allow it, and what the search's answer means."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Blur, Config
from hqrestore.errors import InputError
from hqrestore.files.layout import Layout
from hqrestore.files.windows import Window
from hqrestore.forward.psfs.measured import prepare_psf
from hqrestore.inspect.findings import Psfs
from hqrestore.inspect.psf.sources import from_formula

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


def estimated(config: Config, read: Reader, shape: Shape, watcher: Watcher) -> Psfs:
    """One PSF for all channels, or none if no blur was found."""
    from hqrestore.inspect.psf.blind import estimate_psf  # Few runs need its kernels.

    def progress(done: float) -> None:
        watcher.phase(f"estimating the blur: {done:.0%}")

    progress(0)
    size = config.blur.size
    found = estimate_psf(read, shape, max(size) if isinstance(size, tuple) else size, progress)
    facts = {"psf_doubt": found.doubt} if found.doubt else {}
    if found.psf is None:
        if found.doubt:
            watcher.warning(f"{found.doubt}, so it is not deblurred: give the PSF if you know it")
        else:
            watcher.notice("no blur was found: the picture is sharp, so it is not deblurred")
        return Psfs("estimate", computed=(np.ones((1, 1), np.float32),), facts=facts)
    saved = found.psf.astype(np.float32)  # It is used as it is saved, so the file repeats the run.
    formula = ", ".join(f"{key} = {value}" for key, value in (found.model or {}).items())
    watcher.notice(f"estimated the blur: {formula or 'a PSF of {}×{} pixels'.format(*saved.shape)}")
    if found.doubt:
        watcher.warning(
            f"{found.doubt}, so the restoration is cautious: give the PSF if you know it"
        )
    blur = found.model and Blur.model_validate(found.model)
    psf = from_formula(blur, 2) if blur else prepare_psf(saved, shape)[0]
    return Psfs("estimate", (psf,), (saved,), formula=found.model, error=found.error, facts=facts)
