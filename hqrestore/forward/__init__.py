"""Forward models: how the data were formed. docs/architecture.md shows how to add one."""

from collections.abc import Callable, Sequence

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.forward import blur, matrix, mri
from hqrestore.forward.base import Acquisition, ForwardModel, Notify

__all__ = ["Acquisition", "ForwardModel", "acquire"]

# By blur.psf. Every other value names a PSF, and so a blur.
BY_NAME: dict[str, Callable[[Config, Image, Notify], Acquisition]] = {"matrix": matrix.acquire}


def acquire(config: Config, image: Image, notify: Notify, psfs: Sequence[Array]) -> Acquisition:
    """The models of an image's planes. `psfs` are those of psf = "array"."""
    if config.sampling is not None:
        return mri.acquire_clean(config, image, notify)
    if image.dtype.kind == "c":
        raise InputError("the input is complex: if it is k-space, add a [sampling] table")
    if config.blur.psf in BY_NAME:
        return BY_NAME[config.blur.psf](config, image, notify)
    return blur.acquire(config, image, notify, psfs)
