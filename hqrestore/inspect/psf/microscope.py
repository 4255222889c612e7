"""A microscope's PSFs for an image, from the optics that the config and the file state."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hqrestore.config import Blur, Config
from hqrestore.config.blur import PSF_KEYS
from hqrestore.config.values import per_axis
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.layout import Layout
from hqrestore.forward.psfs.measured import trimmed
from hqrestore.forward.psfs.optics import Optics, default_shape, long_shape, microscope_psf
from hqrestore.inspect.findings import Psfs
from hqrestore.inspect.psf.haze import outreaches
from hqrestore.inspect.psf.optics import Lens, lenses_of
from hqrestore.text import Detail, Finding, Notify

# With a z step of more depths of focus than this, most of the specimen is in focus in no slice.
_COARSEST_Z_STEP = 2.0
# Pixel sizes in Nyquist steps: from which detail is lost, and from which a pixel holds the PSF.
_COARSE_PIXEL, _HOPELESS_PIXEL = 1.5, 4.0
_FINEST_STEP = 1e-3  # µm. Anything smaller was given in metres or millimetres.
_NEEDED = {"na": "the objective's numerical aperture", "wavelength": "the emission, in nm"}


def stated_psf(blur: Blur, image: Image) -> str | None:
    """The value of blur.psf for which the file and the config state enough, if there is one. A
    stack's blur cannot be estimated, so some of its optics are enough to ask for the rest."""
    layout = Layout(image.axes, image.shape)
    lenses = lenses_of(blur, image.optics, layout.sizes.get(layout.channel_axis, 1))
    has_steps = len(layout.spatial) > 1 and set(layout.spatial) - {"Z"} <= image.spacing_um.keys()
    usable = [lens for lens in lenses if lens.is_known and has_steps]
    if not usable and len(layout.spatial) == 3:
        usable = [lens for lens in lenses if lens.kind and lens.values]
    return min((lens.kind for lens in usable if lens.kind), default=None)


def psfs_for(kind: str, config: Config, image: Image, channels: int, notify: Notify) -> Psfs:
    """A PSF for each channel, each of its own shape. A channel that passes through gets a point."""
    layout, blur = Layout(image.axes, image.shape), config.blur
    if len(layout.spatial) < 2:
        raise InputError(
            f'blur.psf = "{kind}" needs a picture or a stack, not the axes {layout.spatial}: '
            "correct them with input.axes, or give a PSF file"
        )
    lenses = lenses_of(blur, image.optics, channels)
    labels = [f"channel {n + 1}: " * (channels > 1) for n in range(channels)]
    for label, lens in zip(labels, lenses, strict=True):
        for notice in lens.notices:
            notify(label + notice)
    _refuse_missing(kind, lenses, [a for a in layout.spatial if a not in image.spacing_um])
    axes = "".join(sorted(layout.spatial, key=lambda axis: axis != "Z"))
    spacing, shape = [image.spacing_um[a] for a in axes], tuple(layout.sizes[a] for a in axes)
    if is_section := len(axes) == 2 and "Z" in axes:  # A scan along z and one other axis.
        spacing, shape = [*spacing, spacing[1]], (*shape, shape[1])
    if min(spacing) < _FINEST_STEP:
        raise InputError(f"a pixel of {min(spacing):g} µm is too small: give input.spacing in µm")
    optics = {n: lens.optics() for n, lens in enumerate(lenses) if lens.is_known}
    if config.chooses_models and blur.vectorial is None:
        optics = {n: replace(each, vectorial=True) for n, each in optics.items()}
    for n, lens in enumerate(lenses):
        text = _described(lens, optics[n], spacing) if n in optics else _passed(lens)
        notify(Finding(labels[n] + text))
    widths = per_axis(blur.size, len(axes), "blur.size") if blur.size else None
    sizes = widths and dict(zip(layout.spatial, widths, strict=True))
    if by_slice := _check_sampling(list(optics.values()), spacing, notify) and not is_section:
        axes, spacing, shape = axes[1:], spacing[1:], shape[1:]
    size = tuple(sizes[axis] for axis in axes + axes[-1] * is_section) if sizes else None
    kernels = {
        n: microscope_psf(each, spacing, size or default_shape(each, spacing, shape))
        for n, each in optics.items()
    }
    if is_section:  # The specimen is taken to go on unchanged to both sides of it.
        kernels = {n: kernel.sum(axis=1) for n, kernel in kernels.items()}
    hazy = [n for n, each in optics.items() if each.excitation is None]
    may_grow = hazy and size is None and len(axes) == 3 and axes == layout.spatial
    if may_grow and outreaches(image, hazy[0], kernels[hazy[0]]):
        long = long_shape(optics[hazy[0]], spacing, shape)
        kernels |= {n: microscope_psf(optics[n], spacing, long) for n in hazy}
        notify(Detail(f"the haze reaches both ends of the stack, so blur.size is {list(long)}"))
    order, point = [axes.index(a) for a in layout.spatial if a in axes], np.ones((1,) * len(axes))
    each = tuple(trimmed(kernels.get(n, point)).transpose(order) for n in range(channels))
    used: list[dict[str, Any]] = [{} for _ in lenses]
    for n, own in optics.items():
        used[n] = {k: v for k, v in asdict(own).items() if k in PSF_KEYS[lenses[n].kind or kind]}
    passed = frozenset(range(channels)) - optics.keys()
    return Psfs(kind, each, by_slice=by_slice, passed=passed, facts={"optics": used})


def _refuse_missing(kind: str, lenses: list[Lens], unknown_axes: list[str]) -> None:
    best = max(lenses, key=lambda lens: (bool(lens.kind), len(_NEEDED.keys() & lens.values.keys())))
    missing = [f"blur.{key} ({what})" for key, what in _NEEDED.items() if key not in best.values]
    if unknown_axes:
        missing.append(f"input.spacing (in µm; it is unknown along {', '.join(unknown_axes)})")
    if missing or not best.kind:
        raise InputError(
            f'blur.psf = "{kind}" needs what the file does not state: set {", ".join(missing)}'
            if best.kind
            else "there is no model of these channels' optics: give a PSF file"
        )


def _passed(lens: Lens) -> str:
    if lens.modality == "brightfield":
        return "it is not fluorescence, so it is passed through unchanged"
    if lens.kind is None:
        return f"there is no PSF for {lens.modality}, so it is passed through: give a PSF file"
    return "it states no emission, so it is passed through: set blur.wavelength to deconvolve it"


def _described(lens: Lens, optics: Optics, spacing: list[float]) -> str:
    parts = {"na": f"NA {optics.na:g}", "wavelength": f"emission {optics.wavelength:.0f} nm"}
    if optics.excitation is not None:
        parts["excitation"] = f"excitation {optics.excitation:.0f} nm"
        parts["pinhole"] = f"pinhole {optics.pinhole:.3g} AU"
    parts["immersion_index"] = f"immersion index {optics.immersion_index:g}"
    if "sample_index" in lens.values or optics.depth:
        parts["sample_index"] = f"sample index {optics.sample_index:g}, depth {optics.depth:g} µm"
    if optics.aperture < optics.na:
        parts["sample_index"] += " (which limits the NA to that index)"
    parts["spacing"] = f"spacing {' × '.join(f'{step:.4g}' for step in spacing)} µm"
    marked = (text + " (a guess)" * (key in lens.guessed) for key, text in parts.items())
    kind = f"{lens.kind} PSF" + " (a guess)" * ("kind" in lens.guessed)
    return f"{'vectorial ' * optics.vectorial}{kind} for {', '.join(marked)}"


def _check_sampling(optics: list[Optics], spacing: list[float], notify: Notify) -> bool:
    """Report steps that are too coarse. Returns whether a stack must be restored slice by slice."""
    pixel, finest = max(spacing[-2:]), min(each.nyquist[1] for each in optics)
    if pixel > _HOPELESS_PIXEL * finest:
        notify(
            f"pixels of {pixel:.3g} µm are too coarse to deconvolve, since these optics need "
            f"{finest:.3g} µm: the result will be denoised, but hardly sharper. If that is the "
            "camera's own pixel, or a placeholder, give the true size as input.spacing"
        )
        if len(spacing) == 3 and any(each.excitation is None for each in optics):
            # Without a pinhole, such a pixel gets the same light from every slice.
            notify("the stack is restored plane by plane, which leaves its out-of-focus haze")
            return True
    elif pixel > _COARSE_PIXEL * finest:
        text = (
            f"pixels of {pixel:.3g} µm are coarser than the {finest:.3g} µm that these optics "
            "need (Nyquist), so their finest detail was not recorded"
        )
        notify(Detail(text))
    focus = max(each.axial_width for each in optics)
    if len(spacing) < 3 or spacing[0] <= _COARSEST_Z_STEP * focus:
        return False
    notify(
        f"the z step of {spacing[0]:.3g} µm is too coarse for a depth of focus of {focus:.3g} µm: "
        "the stack is restored plane by plane, which leaves its out-of-focus haze"
    )
    return True
