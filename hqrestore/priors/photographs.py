"""When `deblur` and `denoise` take the learned prior without being asked."""

import math
from contextlib import suppress
from pathlib import Path

from hqrestore.config import Config, matching_paths
from hqrestore.errors import InputError
from hqrestore.files import open_image
from hqrestore.files.formats import named_format

_EVERYDAY_FORMATS = "JPEG", "PNG", "BMP", "Netpbm", "web", "AVIF", "HEIC", "camera raw"
# Pixels times channels that take about a minute on two cores: to denoise, and to deblur.
_MOST_SAMPLES = 40_000_000, 10_000_000


def with_prior_for_photographs(config: Config) -> tuple[Config, str | None]:
    """With the learned prior if all inputs are photographs of a moderate size, and the user has
    set nothing that calls for another. With it comes a notice of the choice, if there was one."""
    prior, *others = config.priors
    is_open = not others and prior.model_fields_set <= {"strength"}
    is_usual = not (config.fidelity or config.sampling or config.continuation)
    is_usual &= config.noise.kind == "gaussian" and config.solver.form == "auto"
    if not (is_open and is_usual) or config.blur.psf in ("points", "widefield", "confocal"):
        return config, None
    paths = [path for pattern in config.input.paths for path in matching_paths(pattern)]
    sizes = [size for path in paths if (size := _samples(path, config)) is not None]
    if not sizes or not all(sizes):
        return config, None
    if max(sizes) > _MOST_SAMPLES[config.blur.psf != "none"]:
        return config, "for so large a photograph, --prior learned is better but takes minutes"
    priors = (prior.model_copy(update={"operator": "learned"}),)
    notice = "using the learned prior, which suits photographs: --prior gradient is faster"
    return config.model_copy(update={"priors": priors}), notice


def _samples(path: Path, config: Config) -> int | None:
    """A photograph's size, 0 for anything else, or None for a file whose own run will say why it
    cannot be opened. Instruments write deep grey pictures, and state a scale or their optics."""
    with suppress(InputError), open_image(path, config.input.axes, config.input.series) as image:
        name = known.name if (known := named_format(path)) else None
        is_colour = sorted(image.axes) == sorted("YXS") and name in (*_EVERYDAY_FORMATS, "TIFF")
        is_grey = image.axes == "YX" and image.dtype.itemsize == 1 and name in _EVERYDAY_FORMATS
        is_measured = image.optics or (name == "TIFF" and image.spacing_um) or 1 in image.shape
        return math.prod(image.shape) if (is_colour or is_grey) and not is_measured else 0
    return None
