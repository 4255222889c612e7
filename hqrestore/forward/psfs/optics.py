"""A microscope's PSF from its optics, by the scalar model of Gibson and Lanni.

A point at `depth` in the sample, seen with the objective focused at f, has the intensity

    h(r, f) = |∫ J₀(k s r) exp(i k [depth √(n_sample² − s²) − f √(n_immersion² − s²)]) s ds|²

for s from 0 to the numerical aperture and k = 2π/λ. Lengths are in µm and wavelengths in nm.
The vectorial model adds the light's polarisation, as Richards and Wolf do: see `_fields`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.forward.psfs.formulas import checked_shape

# How far a PSF reaches by default, in widths at half maximum. The haze beyond is faint and even,
# and every further voxel slows each convolution.
_LATERAL_REACH, _AXIAL_REACH, _CONFOCAL_REACH = 15.0, 6.0, 4.0
_LONG_REACH = 30.0  # For stacks that show haze from further away.
_RADII_PER_WIDTH = 64  # Linear interpolation between these radii is good to 0.02% of the peak.
_MOST_RADII, _MOST_NODES = 4000, 2000  # They bound the time spent on absurd settings.
_WAVELENGTHS, _INDICES = (100.0, 3000.0), (1.0, 2.5)


@dataclass(frozen=True, kw_only=True)
class Optics:
    """One channel of a microscope. With an `excitation` wavelength it is confocal.

    Slices run away from the coverslip; a negative `depth` says that they run towards it.
    """

    na: float
    wavelength: float
    immersion_index: float
    sample_index: float
    depth: float = 0.0
    excitation: float | None = None
    pinhole: float = 1.0  # Its diameter in Airy units, 1.22 λ/NA.
    vectorial: bool = False

    def __post_init__(self) -> None:
        for key in ("wavelength", "excitation"):
            value = getattr(self, key)
            if value is not None and not _WAVELENGTHS[0] <= value <= _WAVELENGTHS[1]:
                raise InputError(f"blur.{key} is {value:g}: give it in nm, such as 520 for green")
        for key in ("immersion_index", "sample_index"):
            if not _INDICES[0] <= (value := getattr(self, key)) <= _INDICES[1]:
                raise InputError(
                    f"blur.{key} is {value:g}, which is no medium's refractive index: "
                    "air has 1, water 1.33, glycerol 1.47 and oil 1.515"
                )
        if not 0 < self.na < self.immersion_index:
            raise InputError(
                f"an NA of {self.na:g} is impossible in an immersion of index "
                f"{self.immersion_index:g}: blur.na must be positive and below "
                "blur.immersion_index (air has 1, water 1.33, oil 1.515)"
            )

    @property
    def aperture(self) -> float:
        """The NA that is filled with light: no ray leaves the sample at more than its index."""
        return min(self.na, self.sample_index)

    @property
    def lateral_width(self) -> float:
        """The widefield PSF's full width at half maximum, without aberration."""
        return 0.514e-3 * self.wavelength / self.aperture

    @property
    def axial_width(self) -> float:
        """The same along the axis."""
        index = self.immersion_index
        return 0.886e-3 * self.wavelength / (index - math.sqrt(index**2 - self.aperture**2))

    @property
    def nyquist(self) -> tuple[float, float]:
        """The largest z step and pixel that record all the detail which the optics pass."""
        gain = 1 if self.excitation is None else 1 + self.wavelength / self.excitation
        return self.axial_width / 0.886 / 2 / gain, self.lateral_width / 0.514 / 4 / gain


def microscope_psf(optics: Optics, spacing: Sequence[float], shape: Shape) -> Array:
    """The PSF on a grid of (y, x) or (z, y, x), summing to 1, with its best focus at n // 2.

    Each value is the mean over a pixel's area. A slice has no thickness: it is one focal plane.
    """
    *slices, height, width = checked_shape(list(shape))
    step = spacing[0] if slices else 0.0
    count = slices[0] if slices else 1
    foci = _best_focus(optics) + step * (np.arange(count) - count // 2)
    corner = math.hypot((height // 2 + 1) * spacing[-2], (width // 2 + 1) * spacing[-1])
    pinhole = 0.0 if optics.excitation is None else 0.61e-3 * optics.wavelength / optics.na
    pinhole *= optics.pinhole
    samples = math.ceil(_RADII_PER_WIDTH * (corner + pinhole) / optics.lateral_width)
    radii = np.linspace(0, corner + pinhole, min(samples + 2, _MOST_RADII))
    profiles = _intensity(optics, optics.wavelength, radii, foci)
    if optics.excitation is not None:
        profiles = _through_pinhole(profiles, radii, pinhole)
        profiles *= _intensity(optics, optics.excitation, radii, foci)
    psf = _on_pixels(profiles, radii, (height, width), spacing[-2:], optics.lateral_width)
    return np.asarray(psf / psf.sum()).reshape(shape)


def default_shape(optics: Optics, spacing: Sequence[float], image_shape: Shape) -> Shape:
    """Odd sizes that hold the PSF and the nearer part of its haze, within the image's own."""
    confocal = optics.excitation is not None
    lateral = _CONFOCAL_REACH * max(optics.pinhole, 1) if confocal else _LATERAL_REACH
    axial = _CONFOCAL_REACH * max(optics.pinhole, 1) if confocal else _AXIAL_REACH
    reaches = [min(lateral, _LATERAL_REACH) * optics.lateral_width] * 2
    if len(spacing) == 3:
        # A mismatch of the indices draws the focus out along the axis.
        blur = abs(optics.depth * (optics.immersion_index / optics.sample_index - 1))
        reaches.insert(0, min(axial, _AXIAL_REACH) * optics.axial_width + blur)
    axes = zip(reaches, spacing, image_shape, strict=True)
    return tuple(2 * min(math.ceil(reach / step), (n - 1) // 2) + 1 for reach, step, n in axes)


def long_shape(optics: Optics, spacing: Sequence[float], image_shape: Shape) -> Shape:
    """Odd sizes with which the haze of one end of a stack reaches the other, within reason."""
    widths = optics.axial_width, optics.lateral_width, optics.lateral_width
    depth, height, width = image_shape
    limits = depth - 1, (height - 1) // 2, (width - 1) // 2
    axes = zip(widths, spacing, limits, strict=True)
    return tuple(2 * min(math.ceil(_LONG_REACH * w / step), most) + 1 for w, step, most in axes)


def _intensity(optics: Optics, wavelength: float, radii: Array, foci: Array) -> Array:
    """h[focus, radius], by Gauss–Legendre quadrature."""
    from scipy import special

    k, aperture = 2e3 * math.pi / wavelength, optics.aperture

    def path(s: Array) -> Array:
        in_sample, in_immersion = (
            np.sqrt(np.maximum(index**2 - s**2, 0))
            for index in (optics.sample_index, optics.immersion_index)
        )
        return np.asarray(optics.depth * in_sample - np.outer(foci, in_immersion))

    phase = k * (aperture * radii[-1] + np.ptp(path(np.linspace(0, aperture, 16)), axis=1).max())
    nodes, weights = special.roots_legendre(min(32 + math.ceil(phase), _MOST_NODES))
    # With s = NA sin t the integrand stays smooth at the rim, where a root may vanish.
    t = (nodes + 1) * math.pi / 4
    s = aperture * np.sin(t)
    pupil = np.exp(1j * k * path(s)) * (weights * s * np.cos(t))
    total, angles = np.zeros((len(foci), len(radii))), k * np.outer(s, radii)
    bessels = special.j0, special.j1, partial(special.jv, 2)
    for field, bessel in zip(_fields(optics, s), bessels, strict=False):
        waves = field[:, None] * bessel(angles)
        total += (pupil.real @ waves) ** 2 + (pupil.imag @ waves) ** 2
    return total


def _fields(optics: Optics, s: Array) -> list[Array]:
    """The factors of J₀, J₁ and J₂ in the integrals whose squares add up to h. Those of the
    vectorial model are for freely rotating dipoles, with Fresnel's transmission into the sample."""
    if not optics.vectorial:
        return [np.ones_like(s)]
    n, m = optics.immersion_index, optics.sample_index
    outside, inside = (np.sqrt(np.maximum(1 - (s / index) ** 2, 0)) for index in (n, m))
    across = np.sqrt(outside) / (n * outside + m * inside)
    along = np.sqrt(outside) / (m * outside + n * inside)
    return [across + along * inside, math.sqrt(2) * along * s / m, across - along * inside]


def _best_focus(optics: Optics) -> float:
    """The focus at which the point is brightest. Centring there keeps the result in place."""
    if optics.depth == 0 or optics.sample_index == optics.immersion_index:
        return optics.depth
    paraxial = optics.depth * optics.immersion_index / optics.sample_index
    best, reach = paraxial, abs(optics.depth) + optics.axial_width
    for _ in range(2):
        foci = best + np.linspace(-reach, reach, 401)
        best = float(foci[_intensity(optics, optics.wavelength, np.zeros(1), foci).argmax()])
        reach /= 100
    return best


def _through_pinhole(profiles: Array, radii: Array, pinhole: float) -> Array:
    """Each radial profile convolved with a disk of radius `pinhole`.

    Seen from a distance r, the ring of radius s lies in the disk over an angle that the law of
    cosines gives.
    """
    if pinhole < 2 * radii[1]:
        return profiles
    r, s = np.maximum(radii[:, None], 1e-9), np.maximum(radii, 1e-9)
    rings = s * np.arccos(np.clip((r**2 + s**2 - pinhole**2) / (2 * r * s), -1, 1))
    return np.asarray(profiles @ (rings / rings.sum(axis=1, keepdims=True)).T)


def _on_pixels(
    profiles: Array, radii: Array, shape: Shape, spacing: Sequence[float], width: float
) -> Array:
    """The mean of each radial profile over each pixel. One quadrant is computed and mirrored."""
    order = min(2 + math.ceil(3 * max(spacing) / width), 32)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    y, x = (
        (np.arange(n // 2 + 1)[:, None] + nodes / 2) * step
        for n, step in zip(shape, spacing, strict=True)
    )
    distances = np.hypot(y[:, None, :, None], x[None, :, None, :])
    quadrant = np.stack([np.interp(distances, radii, row) @ weights @ weights for row in profiles])
    rows, columns = (np.abs(np.arange(n) - n // 2) for n in shape)
    return np.asarray(quadrant[:, rows[:, None], columns])
