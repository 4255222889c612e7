"""Simulated noisy pictures, each with its clean scene and with its noise as it came out."""

import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import fft, ndimage, special

from benchmarks import camera
from hqrestore.core.kernels.transforms import OPPONENT
from hqrestore.noise.spectrum import FREQUENCIES
from training import drawings

Random = np.random.Generator
_BLOCK, _KNOTS = 16, 8
_RADIUS = np.hypot(*np.indices((_BLOCK, _BLOCK))).ravel() / (2 * _BLOCK)
_IN_BAND = np.eye(len(FREQUENCIES))[np.abs(_RADIUS[:, None] - FREQUENCIES).argmin(axis=1)]
_IN_BAND[0] = 0


class Shot(NamedTuple):
    seen: np.ndarray  # (rows, columns, 1 or 3), like the next.
    clean: np.ndarray
    spectrum: np.ndarray  # (2, bands): the amplitudes of luminance and of chroma.
    factors: np.ndarray  # On those amplitudes at each pixel, by the brightness around it.


class Scenes:
    """The meter's scenes are `varied`: some are shaken or out of focus. They are also reduced more,
    or it would learn to overlook their own grain."""

    def __init__(
        self, photographs: list[Image.Image], random: Random, varied: bool = False
    ) -> None:
        self._varied, self._reductions = varied, (1.8, 3.0) if varied else (1.0, 2.2)
        drawn = [draw(random) for draw in [drawings.page] * 15 + [drawings.shapes] * 25]
        self._pictures = photographs + drawn
        self._specimens = [drawings.specimen(random) for _ in range(120)]

    def picture(self, random: Random, side: int, is_grey: bool) -> np.ndarray:
        """The busier of two parts of photographs. Reducing them hides their own noise."""
        pair = [_part(self._pictures, random, side, *self._reductions) for _ in range(2)]
        part = max(pair, key=lambda each: np.abs(np.diff(each[::4, ::4, 1])).mean()) / 255
        part = part[..., random.permutation(3)] if random.random() < 0.3 else part
        if self._varied and random.random() < 0.35:
            psf = camera.psf_of(
                camera.shake(random, 25 * random.random() ** 3), 3 * random.random() ** 2
            )
            part = camera.blurred(np.pad(part, [(len(psf) // 2,)] * 2 + [(0,)], "reflect"), psf)
        grey = part @ camera.LUMA[:, None]
        if is_grey:
            return grey
        # Unless it was reduced, a photograph has less detail in its chroma.
        chroma = _softened(part - grey, max(random.uniform(-1, 1.3), 0))
        return (grey + chroma * random.uniform(0.6, 1.4)).clip(0, 1)

    def specimen(self, random: Random, side: int, is_grey: bool) -> np.ndarray:
        if random.random() < 0.15:
            return _softened(self.picture(random, side, is_grey) ** 2, random.uniform(0, 2.5))
        stains = [_part(self._specimens, random, side, 0.7, 1.4) for _ in range(3 - 2 * is_grey)]
        return np.dstack(stains).clip(0)


def shot(scenes: Scenes, random: Random, side: int, odds: dict[str, float]) -> Shot:
    """`odds` are those of the kinds of noise, by name. `side` is a multiple of 16."""
    kind = _KINDS[random.choice(list(odds), p=list(odds.values()))]
    seen, clean = (each.astype(np.float32) for each in kind(scenes, random, side))
    noise = seen - clean
    brightness = ndimage.uniform_filter(seen.mean(axis=2), 7)
    knots = np.quantile(brightness[::3, ::3], np.linspace(0, 1, _KNOTS))
    knots = (knots + np.linspace(knots[0], knots[-1] + 1e-6, _KNOTS)) / 2
    place = np.interp(brightness, knots, np.arange(_KNOTS)).ravel()
    hats = np.maximum(1 - np.abs(place - np.arange(_KNOTS)[:, None]), 0)
    squares = np.square(noise).mean(axis=2).ravel()
    variances = (hats @ squares + 3 * squares.mean()) / (hats.sum(axis=1) + 3) / squares.mean()
    factors = np.sqrt(variances @ hats).reshape(side, side).astype(np.float32)
    planes = noise @ OPPONENT.T if noise.shape[2] == 3 else noise
    blocks = planes.reshape(side // _BLOCK, _BLOCK, side // _BLOCK, _BLOCK, -1)
    power = np.square(fft.dctn(blocks, axes=(1, 3), norm="ortho")).mean(axis=(0, 2))
    bands = power.reshape(_BLOCK**2, -1).T @ _IN_BAND / _IN_BAND.sum(axis=0)
    return Shot(seen, clean, np.sqrt([bands[0], bands[1:].sum(axis=0) / 2]), factors)


def _white(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    clean = scenes.picture(random, side, random.random() < 0.42)
    if random.random() < 0.02:
        clean = np.full_like(clean, 0.5)
    sigma = _between(random, 0.03, 0.25) if random.random() < 0.8 else _between(random, 0.002, 0.03)
    seen = clean + sigma * random.standard_normal(clean.shape, np.float32)
    return _rounded(seen) if random.random() < 0.3 else seen, clean


def _from_a_camera(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    clean = scenes.picture(random, side, is_grey=False) * random.uniform(0.35, 1.1)
    clean = _softened(clean, 1.6 * random.random() ** 1.5).clip(0, 1)
    size = _between(random, 0.005, 0.2)
    lens = camera.Camera(size**2, (size * _between(random, 0.02, 0.5)) ** 2, mosaic=True)
    lens = replace(lens, mosaic=random.random() < 0.9, sharpening=max(random.uniform(-1, 1), 0))
    # White balance magnifies red and blue, and their noise.
    balance = np.array([random.uniform(1, 2.4), 1, random.uniform(1, 2.4)], np.float32)
    light = camera.to_light(clean)
    noise = replace(lens, photon=lens.photon * balance).developed(light, random)
    noise -= replace(lens, photon=0, dark=0).developed(light, random)
    grey = noise @ camera.LUMA[:, None]
    chroma = (noise - grey) * _between(random, 0.4, 1.8)
    if random.random() < 0.6:  # The camera's own smoothing, which is stronger on chroma.
        chroma = _smoothed(chroma, random, _between(random, 0.7, 5), 0.3)
        grey = _smoothed(grey, random, _between(random, 0.4, 1.3), 0.8)
        if random.random() < 0.7:  # It spares edges and texture, so most noise is left there.
            smooth = _softened(clean @ camera.LUMA[:, None] + grey, 1.2)
            detail = _softened(np.hypot(*np.gradient(smooth, axis=(0, 1))), 2) / (grey.std() + 1e-6)
            left = 1 - random.uniform(0.2, 0.75) / (1 + (detail / random.uniform(0.3, 1.2)) ** 2)
            grey, chroma = grey * left, chroma * np.sqrt(left)
    seen = _rounded(clean + grey + chroma)
    if random.random() < 0.55:
        seen = _compressed(seen, int(100 - 30 * random.random() ** 2), random.choice([0, 1, 2]))
    if random.random() < 0.1:
        return seen @ camera.LUMA[:, None], clean @ camera.LUMA[:, None]
    return _enlarged(seen, clean, random) if random.random() < 0.1 else (seen, clean)


def _grainy(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Enlarged pictures, film, and the filtered noise of scanners."""
    if random.random() < 0.45:
        return _enlarged(*_white(scenes, random, side), random)
    clean = scenes.picture(random, side, random.random() < 0.75)
    clean = _softened(clean, random.uniform(0, 1.5))
    noise = random.standard_normal(clean.shape, np.float32)
    noise = _softened(noise, _between(random, 0.45, 1.8))
    noise -= max(random.uniform(-1, 1), 0) * _softened(noise, random.uniform(1.5, 4))
    if random.random() < 0.3:  # Grain that all colours share.
        noise = noise[..., :1] + random.uniform(0, 0.5) * noise
    noise += _between(random, 0.002, 0.08) * random.standard_normal(clean.shape, np.float32)
    return clean + noise * _between(random, 0.004, 0.12) / noise.std(), clean


def _counted(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    peak = _between(random, 3, 3000) if random.random() < 0.5 else _between(random, 5, 100)
    clean = scenes.specimen(random, side, random.random() < 0.92) + _between(random, 0.003, 0.3)
    read = _between(random, 0.1, 5) * random.standard_normal(clean.shape, np.float32)
    return (random.poisson(clean * peak) + read) / peak, clean


def _scanned(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    """The magnitude of a complex picture, whose noise is Rician. Its bias counts as scene."""
    clean = (scenes.picture(random, side, is_grey=True) - random.uniform(0.1, 0.5)).clip(0)
    sigma = _between(random, 0.004, 0.08)
    real, imaginary = sigma * random.standard_normal((2, *clean.shape))
    quarter = (clean / sigma) ** 2 / 4
    mean = (1 + 2 * quarter) * special.i0e(quarter) + 2 * quarter * special.i1e(quarter)
    return np.hypot(clean + real, imaginary), sigma * np.sqrt(np.pi / 2) * mean


def _clean(scenes: Scenes, random: Random, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Only its last rounding counts as noise, even if it was compressed."""
    seen, kind = scenes.picture(random, side, is_grey=False), random.random()
    if kind < 0.08:  # Sand or cloth: its grain has the colour of the surface, as noise has not.
        grain = _softened(random.standard_normal((side, side, 1)), _between(random, 0.4, 2))
        seen = _softened(seen, random.uniform(0, 8)) * (
            1 + random.uniform(0.15, 0.35) * grain / grain.std()
        )
    seen = _rounded(seen @ camera.LUMA[:, None] if kind > 0.65 else seen)
    if 0.08 < kind < 0.2:
        seen = _compressed(seen, int(random.uniform(90, 98)), random.choice([0, 2]))
    return seen, seen + random.uniform(-0.5, 0.5, seen.shape) / 255


_KINDS = {
    "white": _white,
    "camera": _from_a_camera,
    "grain": _grainy,
    "photons": _counted,
    "scan": _scanned,
    "none": _clean,
}


def _part(
    pictures: list[Image.Image], random: Random, side: int, least: float, most: float
) -> np.ndarray:
    picture = pictures[random.integers(len(pictures))]
    span = min(side * _between(random, least, most), *picture.size)
    left, top = random.uniform(0, np.subtract(picture.size, span))
    part = picture.resize((side, side), Image.LANCZOS, (left, top, left + span, top + span))
    return np.rot90(np.asarray(part, np.float32), random.integers(4))[:: random.choice([1, -1])]


def _enlarged(seen: np.ndarray, clean: np.ndarray, random: Random) -> tuple[np.ndarray, np.ndarray]:
    size, span = seen.shape[:2], len(seen) / _between(random, 1.2, 4.2)
    kind, box = random.choice([Image.BILINEAR, Image.BICUBIC, Image.LANCZOS]), (0, 0, span, span)
    seen, clean = (
        np.dstack([Image.fromarray(p).resize(size, kind, box) for p in each.astype("f4").T])
        for each in (seen, clean)
    )
    return np.rint(255 * seen) / 255, clean


def _compressed(picture: np.ndarray, quality: int, subsampling: int) -> np.ndarray:
    content, stored = io.BytesIO(), Image.fromarray(np.rint(255 * picture).astype("u1"))
    stored.save(content, "JPEG", quality=quality, subsampling=int(subsampling))
    return np.asarray(Image.open(content)) / 255


def _smoothed(noise: np.ndarray, random: Random, width: float, most_kept: float) -> np.ndarray:
    kept = most_kept * random.random() ** 2
    return kept * noise + (1 - kept) * _softened(noise, width)


def _softened(picture: np.ndarray, width: float) -> np.ndarray:
    return ndimage.gaussian_filter(picture, width, axes=(0, 1), truncate=3)


def _rounded(picture: np.ndarray) -> np.ndarray:
    return np.rint(255 * picture.clip(0, 1)) / 255


def _between(random: Random, low: float, high: float) -> float:
    """Evenly spread in the logarithm."""
    return float(low * (high / low) ** random.random())
