"""A microscope's PSFs for an image, from the optics that the config and the file state."""

from dataclasses import asdict
from typing import Any

from hqrestore.arrays import Array
from hqrestore.config import Blur
from hqrestore.config.blur import PSF_KEYS
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.forward.psfs.optics import Optics, default_shape, long_shape, microscope_psf
from hqrestore.inspect.psf.haze import outreaches
from hqrestore.text import Notify

# With a z step of more depths of focus than this, most of the specimen is in focus in no slice.
_COARSEST_Z_STEP = 2.0
# Pixel sizes in Nyquist steps: from which detail is lost, and from which a pixel holds the PSF.
_COARSE_PIXEL, _HOPELESS_PIXEL = 1.5, 4.0
_FINEST_STEP = 1e-3  # µm. Anything smaller was given in metres or millimetres.
_USUAL_IMMERSIONS = ((0.96, 1.0, "air"), (1.24, 1.333, "water"), (float("inf"), 1.515, "oil"))
_NEEDED = {
    "na": "the objective's numerical aperture",
    "wavelength": "the emission, in nm",
    "excitation": "in nm",
}


def stated_psf(image: Image) -> str | None:
    """The value of blur.psf for which the file states all that is needed, if there is one."""
    kinds = {channel.modality or "widefield" for channel in image.optics}
    if kinds not in ({"widefield"}, {"confocal"}) or not {"Y", "X"} <= image.spacing_um.keys():
        return None
    kind = kinds.pop()
    needed = [key for key in _NEEDED if key in PSF_KEYS[kind]]
    return kind if all(getattr(each, key) for each in image.optics for key in needed) else None


def psfs_for(
    kind: str, blur: Blur, image: Image, channels: int, notify: Notify
) -> tuple[list[Array], dict[str, Any]]:
    """A PSF for each channel, and facts for the summary. The PSFs of a stack whose z step is too
    coarse have no z axis."""
    layout = Layout(image.axes, image.shape)
    if layout.spatial not in ("YX", "XY", "ZYX", "ZXY"):
        raise InputError(
            f'blur.psf = "{kind}" needs the axes YX or ZYX, not {layout.spatial}: '
            "correct them with input.axes, or give a PSF file"
        )
    settings = [_settings(kind, blur, image, channel, channels) for channel in range(channels)]
    _refuse_missing(kind, settings, [a for a in layout.spatial if a not in image.spacing_um])
    spacing, shape = [image.spacing_um[axis] for axis in layout.spatial], layout.spatial_shape
    if min(spacing) < _FINEST_STEP:
        raise InputError(f"a pixel of {min(spacing):g} µm is too small: give input.spacing in µm")
    optics = [_completed(each, notify) for each in settings]
    if kind == "confocal" and not all("pinhole" in each for each in settings):
        notify("blur.pinhole is not stated in Airy units: assumed 1")
    for channel, each in enumerate(optics):
        label = f"channel {channel + 1}: " * (channels > 1)
        notify(f"{label}{kind} PSF for {_described(each, spacing)}")
    size = None if blur.size is None else per_axis(blur.size, len(shape), "blur.size")
    if _check_sampling(optics, spacing, notify):
        spacing, shape, size = spacing[1:], shape[1:], size and size[1:]
    kernels = [
        microscope_psf(each, spacing, tuple(size or default_shape(each, spacing, shape)))
        for each in optics
    ]
    may_grow = size is None and kind == "widefield" and len(shape) == 3
    if may_grow and outreaches(image, kernels[0]):
        long = long_shape(optics[0], spacing, shape)
        kernels = [microscope_psf(each, spacing, long) for each in optics]
        notify(f"the haze reaches both ends of the stack, so blur.size is {list(long)}")
    keys = PSF_KEYS[kind]
    used = [{key: value for key, value in asdict(each).items() if key in keys} for each in optics]
    return kernels, {"optics": used}


def _settings(kind: str, blur: Blur, image: Image, channel: int, channels: int) -> dict[str, Any]:
    """What the config says of one channel, and where it is silent, what the file does."""
    stated, settings = {}, {}
    if image.optics:
        stated = asdict(image.optics[channel if len(image.optics) == channels else 0])
    for key in set(PSF_KEYS[kind]) - {"size"}:
        value = getattr(blur, key)
        if isinstance(value, tuple) and len(value) not in (1, channels):
            raise InputError(
                f"blur.{key} has {len(value)} values for {channels} channel(s): "
                "give one, or one for each channel"
            )
        value = value[channel % len(value)] if isinstance(value, tuple) else value
        if (value := stated.get(key) if value is None else value) is not None:
            settings[key] = value if isinstance(value, bool) else float(value)
    return settings


def _refuse_missing(kind: str, settings: list[dict[str, float]], unknown_axes: list[str]) -> None:
    missing = [
        f"blur.{key} ({meaning})"
        for key, meaning in _NEEDED.items()
        if key in PSF_KEYS[kind] and not all(key in each for each in settings)
    ]
    if unknown_axes:
        missing.append(f"input.spacing (in µm; it is unknown along {', '.join(unknown_axes)})")
    if missing:
        raise InputError(
            f'blur.psf = "{kind}" needs what the file does not state: set {", ".join(missing)}'
        )


def _completed(settings: dict[str, Any], notify: Notify) -> Optics:
    if "immersion_index" not in settings:
        index, medium = next(row[1:] for row in _USUAL_IMMERSIONS if settings["na"] < row[0])
        notify(f"blur.immersion_index is not stated: assumed {medium}, as is usual at this NA")
        settings = settings | {"immersion_index": index}
    optics = Optics(**{"sample_index": settings["immersion_index"]} | settings)
    if optics.aperture < optics.na:
        notify(f"a sample of index {optics.sample_index:g} limits the NA to that value")
    return optics


def _described(optics: Optics, spacing: list[float]) -> str:
    parts = [f"NA {optics.na:g}", f"emission {optics.wavelength:g} nm"]
    if optics.excitation is not None:
        parts += [f"excitation {optics.excitation:g} nm", f"pinhole {optics.pinhole:.3g} AU"]
    parts += [
        f"immersion index {optics.immersion_index:g}",
        f"sample index {optics.sample_index:g}",
        f"depth {optics.depth:g} µm",
        f"spacing {' × '.join(f'{step:.4g}' for step in spacing)} µm",
    ]
    return ", ".join(parts + ["vectorial"] * optics.vectorial)


def _check_sampling(optics: list[Optics], spacing: list[float], notify: Notify) -> bool:
    """Name what is too coarse. True if the slices lie too far apart to be restored together."""
    pixel, finest = max(spacing[-2:]), min(each.nyquist[1] for each in optics)
    if pixel > _HOPELESS_PIXEL * finest:
        notify(
            f"pixels of {pixel:.3g} µm are too coarse to deconvolve, since these optics need "
            f"{finest:.3g} µm: the result will be denoised, but hardly sharper"
        )
    elif pixel > _COARSE_PIXEL * finest:
        notify(
            f"pixels of {pixel:.3g} µm are coarser than the {finest:.3g} µm that these optics "
            "need (Nyquist), so their finest detail was not recorded"
        )
    focus = max(each.axial_width for each in optics)
    if len(spacing) < 3 or spacing[0] <= _COARSEST_Z_STEP * focus:
        return False
    notify(
        f"the z step of {spacing[0]:.3g} µm is too coarse for a depth of focus of {focus:.3g} µm: "
        "the stack is restored plane by plane, which leaves its out-of-focus haze"
    )
    return True
