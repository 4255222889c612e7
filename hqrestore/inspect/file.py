"""What holds for a whole file: what kind of picture it is, and its PSFs."""

from collections.abc import Sequence

import numpy as np

from hqrestore import forward
from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.files import Image
from hqrestore.files.coding import stated_coding
from hqrestore.files.formats import named_format
from hqrestore.files.layout import Layout
from hqrestore.forward import Acquisition
from hqrestore.forward.blur import SLICES, Blur
from hqrestore.inspect import mosaic
from hqrestore.inspect.background import sky_under_lights
from hqrestore.inspect.findings import Findings, Psfs
from hqrestore.inspect.noise.few import FEW_THROUGHOUT, few_photons
from hqrestore.inspect.psf.estimation import (
    Reader,
    Watcher,
    check_estimable,
    estimated,
    judged_curve,
)
from hqrestore.inspect.psf.haze import has_haze
from hqrestore.inspect.psf.margin import narrow_margin
from hqrestore.inspect.psf.microscope import stated_psf
from hqrestore.inspect.psf.sources import make_psfs
from hqrestore.inspect.series import frames_are_alike, may_join
from hqrestore.noise import GaussianNoise
from hqrestore.problem import Problem
from hqrestore.text import Finding

_FOR_SCREENS = "JPEG", "web", "AVIF", "HEIC"
_EVERYDAY_FORMATS = *_FOR_SCREENS, "PNG", "BMP", "Netpbm", "camera raw"


def inspect_file(
    config: Config,
    acquisition: Acquisition,
    read: Reader,
    watcher: Watcher,
    *,
    given: Sequence[Array] = (),
    has_gaps: bool = False,
) -> Findings:
    """`given` are the PSFs of psf = "array"."""
    image, is_kspace = acquisition.result, acquisition.data.dtype.kind == "c"
    if is_kspace or config.blur.psf in forward.BY_NAME:
        return Findings(is_kspace=is_kspace, has_gaps=has_gaps)
    is_mosaic = not config.input.degrade and _is_mosaic(acquisition)
    source: str = config.blur.psf
    source = (stated_psf(config.blur, image) or "estimate") if source == "auto" else source
    known = named_format(config.input.paths[0]) if config.input.paths else None
    name, coding = known.name if known else None, stated_coding(image.metadata)
    is_photograph = _is_photograph(image, name)
    may_count = config.chooses_models and (config.noise.is_open or config.noise.kind == "poisson")
    may_count &= not has_gaps or acquisition.data.non_finite > 0  # A mask may hide any values.
    photons = _photons(acquisition) if may_count and name not in _FOR_SCREENS else None
    if source == "estimate":
        check_estimable(config, acquisition.layout, is_mosaic=is_mosaic)
    if source == "estimate" and photons and photons < FEW_THROUGHOUT and config.blur.psf == "auto":
        watcher.notice(Finding("so few photons cannot show a blur, so only noise is removed"))
        psfs = Psfs()
    elif source == "estimate":
        is_shown = is_photograph and image.dtype.kind == "u" and not image.metadata.is_raw
        white = image.full_scale if is_shown else None
        is_coded = coding != "linear" and (coding is not None or name in _FOR_SCREENS)
        psfs = estimated(config, read, acquisition.layout.spatial_shape, watcher, white, is_coded)
    else:
        psfs = make_psfs(source, config, image, watcher.notice, given)
        if doubt := psfs.facts.get("psf_doubt"):
            watcher.warning(f"{doubt}: try blur.regions, or a picture of stars alone in blur.path")
    divided = image.updated(axes=image.axes.replace("Z", SLICES)) if psfs.by_slice else image
    layout = Layout(divided.axes, divided.shape)
    is_uniform, in_light = psfs.each and not psfs.grids, psfs.in_light
    if source != "estimate" and is_photograph and is_uniform and config.measures_curve:
        in_light = judged_curve(read, layout.spatial_shape, psfs.each[0])
    may_help = not psfs.each and config.input.time in (None, "auto")
    return Findings(
        psfs=psfs,
        narrow_margin=narrow_margin(psfs.each, divided, layout) if is_uniform else None,
        is_hazy=any(map(has_haze, psfs.each)),
        is_photograph=is_photograph,
        is_measurement=not is_photograph and _is_deep_or_scaled(image),
        in_light=in_light if is_photograph else None,
        stated_curve=coding,
        is_for_screens=name in _FOR_SCREENS,
        is_mosaic=is_mosaic,
        is_starry_mosaic=is_mosaic and (source == "points" or _is_starry(acquisition)),
        frames_are_alike=may_help and may_join(acquisition) and frames_are_alike(acquisition),
        photons=photons,
        has_gaps=has_gaps,
    )


def _is_mosaic(acquisition: Acquisition) -> bool:
    """Judged on the middle of the first plane."""
    layout = acquisition.data_layout
    if len(layout.spatial) != 2 or "S" in layout.axes:
        return False
    return mosaic.is_mosaic(acquisition.middle(0)[0])


def _is_starry(acquisition: Acquisition) -> bool:
    colour = np.nan_to_num(acquisition.middle(0)[:, ::2, ::2].astype(float))
    return sky_under_lights(colour) is not None


def _photons(acquisition: Acquisition) -> float | None:
    """As `Findings.photons`. It is judged on the first and the last plane, which may be of
    different channels."""
    found = []
    for number in {0, len(acquisition.models) - 1}:
        values = acquisition.middle(number).astype(float)
        known = np.isfinite(values)
        data = np.where(known, values, 0) / (np.abs(values).max(where=known, initial=0) or 1)
        problem = Problem(data, Blur(shape=data.shape), GaussianNoise(), 1.0 * known)
        found.append(few_photons(problem))
    return max((each.brightest for each in found if each), default=None)


def _is_deep_or_scaled(image: Image) -> bool:
    is_deep = image.dtype.itemsize > 1 or "Z" in image.axes
    return bool(is_deep or image.optics or image.spacing_um or image.metadata.fits_headers)


def _is_photograph(image: Image, name: str | None) -> bool:
    """Instruments write deep grey pictures, and state a scale or their optics."""
    is_colour = sorted(image.axes) == sorted("YXS") and name in (*_EVERYDAY_FORMATS, "TIFF")
    is_grey = image.axes == "YX" and image.dtype.itemsize == 1 and name in _EVERYDAY_FORMATS
    is_measured = image.optics or (name == "TIFF" and image.spacing_um) or 1 in image.shape
    return (is_colour or is_grey) and not is_measured
