"""When `deblur` and `denoise` take a filter-bank prior without being asked."""

import math
from contextlib import suppress
from pathlib import Path

from hqrestore.arrays import Shape
from hqrestore.config import Config, matching_paths
from hqrestore.errors import InputError
from hqrestore.files import open_image
from hqrestore.files.formats import named_format

_EVERYDAY_FORMATS = "JPEG", "PNG", "BMP", "Netpbm", "web", "AVIF", "HEIC", "camera raw"
# Pixels times channels that take about a minute on two cores: to denoise, and to deblur.
_MOST_SAMPLES = 12_000_000, 10_000_000


def with_prior_for_photographs(config: Config) -> tuple[Config, str | None]:
    """With the best prior for photographs if all inputs are such, of a moderate size, and the user
    has set nothing that calls for another. With it comes a notice of the choice, if any."""
    prior, *others = config.priors
    is_open = not others and prior.model_fields_set <= {"strength"}
    is_usual = not (config.fidelity or config.sampling or config.continuation)
    is_usual &= config.noise.kind == "gaussian" and config.solver.form == "auto"
    if not (is_open and is_usual) or config.blur.psf in ("points", "widefield", "confocal"):
        return config, None
    paths = [path for pattern in config.input.paths for path in matching_paths(pattern)]
    shapes = [shape for path in paths if (shape := _shape(path, config)) is not None]
    if not shapes or not all(shapes):
        return config, None
    is_blurred = config.blur.psf != "none"
    # dct fits its weight on chroma to the picture, which matters more under a blur than training.
    name = "dct" if is_blurred and any(len(shape) == 3 for shape in shapes) else "learned"
    if max(map(math.prod, shapes)) > _MOST_SAMPLES[is_blurred]:
        return config, f"for so large a photograph, --prior {name} is better but takes minutes"
    priors = (prior.model_copy(update={"operator": name}),)
    notice = f"using the {name} prior, which suits photographs: --prior gradient is faster"
    return config.model_copy(update={"priors": priors}), notice


def _shape(path: Path, config: Config) -> Shape | None:
    """A photograph's shape, () for anything else, or None for a file whose own run will say why it
    cannot be opened. Instruments write deep grey pictures, and state a scale or their optics."""
    with suppress(InputError), open_image(path, config.input.axes, config.input.series) as image:
        name = known.name if (known := named_format(path)) else None
        is_colour = sorted(image.axes) == sorted("YXS") and name in (*_EVERYDAY_FORMATS, "TIFF")
        is_grey = image.axes == "YX" and image.dtype.itemsize == 1 and name in _EVERYDAY_FORMATS
        is_measured = image.optics or (name == "TIFF" and image.spacing_um) or 1 in image.shape
        return image.shape if (is_colour or is_grey) and not is_measured else ()
    return None
