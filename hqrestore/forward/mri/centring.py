"""Moving the zero frequency of measured k-space to index n // 2."""

import numpy as np
from numpy import fft

from hqrestore.arrays import Array, Shape

# Coil phases and timing move a sound scan's peak by a sample or two, which does no harm.
_TOLERANCE = 2
_NEIGHBOURHOOD = 3  # Samples on each side of a peak that must be strong too, unlike a spike's.
_CLEARLY_MORE = 1.5


def centring_shift(samples: Array) -> Shape:
    """The circular shift along each encoded axis of (slices, coils, *axes) that centres it."""
    power = sum((np.abs(part).astype(float) ** 2).sum(axis=0) for part in samples)
    power, sizes = np.asarray(power), np.array(samples.shape[2:])
    peak = np.array(np.unravel_index(power.argmax(), power.shape))
    at_centre = _level_around(power, sizes // 2)
    if _level_around(power, peak) <= _CLEARLY_MORE * at_centre:
        return (0,) * len(sizes)
    is_central = np.abs(peak - sizes // 2) <= _TOLERANCE
    in_corner = np.minimum(peak, sizes - peak) <= _TOLERANCE
    shift = np.where(is_central, 0, sizes // 2 - np.where(in_corner, 0, peak))
    return tuple(shift.tolist())


def centred(samples: Array, shift: Shape) -> Array:
    """The shifted samples. A plain FFT leaves the image's origin in the corner as well as the zero
    frequency. If the object would then lie split over the edges, it is moved to the middle."""
    shape, axes = samples.shape[2:], tuple(range(2, samples.ndim))
    samples = np.roll(samples, shift, axes)
    was_in_corner = [at for at, n in enumerate(shape) if shift[at] == n // 2 > 0]
    if not was_in_corner:
        return samples
    strongest = max(samples, key=lambda part: float(np.abs(part).max()))
    image = (np.abs(fft.ifftn(strongest, axes=range(1, strongest.ndim))) ** 2).sum(axis=0)
    middle = tuple(slice(n // 4, n - n // 4) for n in shape)
    as_it_is = fft.fftshift(image)
    moved = fft.ifftshift(as_it_is, was_in_corner)
    if moved[middle].sum() > _CLEARLY_MORE * as_it_is[middle].sum():
        for at in was_in_corner:
            n = shape[at]
            ramp = np.exp(2j * np.pi * (n // 2) / n * (np.arange(n) - n // 2))
            samples *= ramp.reshape(-1, *(1,) * (len(shape) - at - 1)).astype(samples.dtype)
    return samples


def _level_around(power: Array, centre: Array) -> float:
    """The median of the measured samples near a point."""
    offsets = np.arange(-_NEIGHBOURHOOD, _NEIGHBOURHOOD + 1)
    near = power[np.ix_(*((at + offsets) % n for at, n in zip(centre, power.shape, strict=True)))]
    return float(np.median(near[near > 0])) if near.any() else 0.0
