"""Forward models: how the data were formed. docs/extending.md shows how to add one."""

from collections.abc import Callable

from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.forward import blur, matrix
from hqrestore.forward.acquisition import Acquisition
from hqrestore.forward.base import ForwardModel
from hqrestore.forward.local import LocalModel
from hqrestore.forward.mri import scans
from hqrestore.text import Notify

__all__ = ["Acquisition", "ForwardModel", "LocalModel", "acquire"]

# By blur.psf. Every other value names a PSF, and so a blur.
BY_NAME: dict[str, Callable[[Config, Image, Notify], Acquisition]] = {"matrix": matrix.acquire}


def acquire(config: Config, image: Image, notify: Notify) -> Acquisition:
    """The models of an image's planes. A blur has no PSF yet: inspection finds that."""
    if config.sampling is not None:
        return scans.acquire_clean(config, image, notify)
    if image.dtype.kind == "c":
        raise InputError("the input is complex: if it is k-space, add a [sampling] table")
    if config.blur.psf in BY_NAME:
        return BY_NAME[config.blur.psf](config, image, notify)
    return blur.acquire(config, image)
