"""Simulated widefield stacks. They share no code with the PSFs that restore them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

Shape = tuple[int, ...]
Random = np.random.Generator


@dataclass(frozen=True)
class Microscope:
    na: float = 1.3
    wavelength: float = 520.0  # nm
    index: float = 1.515
    spacing: tuple[float, float, float] = (0.25, 0.1, 0.1)  # µm
    vectorial: bool = True

    def psf(self, shape: Shape) -> np.ndarray:
        """By a transform of the pupil, on a grid three times as fine as the pixels. The vectorial
        one is that of freely rotating dipoles."""
        side = 3 * (2 * shape[-1] + 1)
        f = np.fft.fftfreq(side, self.spacing[-1] / 3) * self.wavelength / 1000 / self.index
        sine, angle = np.hypot(f[:, None], f), np.arctan2(f[:, None], f)
        inside = sine < self.na / self.index
        sine *= inside
        cosine, c, s = np.sqrt(1 - sine**2), np.cos(angle), np.sin(angle)
        cross = (cosine - 1) * s * c
        fields = [cosine * c * c + s * s, cross, cross, cosine * s * s + c * c, sine * c, sine * s]
        pupils, slices = (
            (np.array(fields) / np.sqrt(cosine) if self.vectorial else 1) * inside[None],
            [],
        )
        for z in self.spacing[0] * np.arange(shape[0] // 2 + 1):
            defocus = np.exp(2j * np.pi * self.index * cosine * z * 1000 / self.wavelength)
            fine = np.fft.fftshift((np.abs(np.fft.ifft2(pupils * defocus)) ** 2).sum(axis=0))
            pixels = fine.reshape(side // 3, 3, side // 3, 3).sum(axis=(1, 3))
            slices.append(
                pixels[*(slice(side // 6 - n // 2, side // 6 + n // 2 + 1) for n in shape[1:])]
            )
        psf = np.array(slices[:0:-1] + slices)
        return psf / psf.sum()


def filaments(shape: Shape, random: Random, width: float = 0.9) -> np.ndarray:
    """Gently bending curves, `width` voxels in standard deviation."""
    scene = np.zeros(shape)
    for _ in range(round(np.prod(shape) / 25_000)):
        turns = random.normal(0, 0.03, (600, 3)).cumsum(axis=0) + random.normal(0, 1, 3)
        steps = turns * (0.15, 1, 1)
        path = (0.3 * steps / np.linalg.norm(steps, axis=1, keepdims=True)).cumsum(axis=0)
        places = np.rint(path - path[300] + random.uniform(0, shape)).astype(int)
        places = places[((places >= 0) & (places < shape)).all(axis=1)]
        np.add.at(scene, tuple(places.T), random.uniform(0.4, 1))
    return ndimage.gaussian_filter(scene, width)


def spots(shape: Shape, random: Random, width: float = 0.9) -> np.ndarray:
    scene, count = np.zeros(shape), round(np.prod(shape) / 4000)
    scene[*random.integers(shape, size=(count, 3)).T] = random.uniform(0.3, 1, count)
    return ndimage.gaussian_filter(scene, width)


def nuclei(shape: Shape, random: Random, width: float = 0.9, grain: float = 0.3) -> np.ndarray:
    """Ellipsoids that do not overlap, mottled by `grain`."""
    scene, grid = np.zeros(shape), np.ogrid[*map(slice, shape)]
    for _ in range(round(np.prod(shape) / 60_000)):
        centre, radii = random.uniform(0, shape), random.uniform(0.7, 1.3, 3) * (6, 17, 17)
        inside = sum(((g - at) / r) ** 2 for g, at, r in zip(grid, centre, radii, strict=True)) < 1
        if not scene[inside].any():
            scene[inside] = random.uniform(0.5, 1)
    texture = ndimage.gaussian_filter(random.normal(size=shape), (1, 2, 2))
    return ndimage.gaussian_filter(scene * np.exp(grain * texture / texture.std()), width)


def solids(shape: Shape, random: Random) -> np.ndarray:
    """Even ellipsoids with sharp edges."""
    return nuclei(shape, random, width=0, grain=0)


@dataclass(frozen=True, eq=False)
class Stack:
    """In photons. The truth includes the background."""

    microscope: Microscope
    psf: np.ndarray
    truth: np.ndarray
    data: np.ndarray
    background: float

    def psnr(self, x: np.ndarray) -> float:
        return float(10 * np.log10(self.truth.max() ** 2 / np.mean((x - self.truth) ** 2)))


def photographed(
    scene: np.ndarray,
    microscope: Microscope,
    psf: np.ndarray,
    peak: float,
    random: Random,
    background: float = 5.0,
) -> Stack:
    """The scene reaches half the PSF past the frame on every side. `peak` is the most photons that
    it sends to a voxel."""
    blurred = np.maximum(signal.fftconvolve(scene, psf, "valid"), 0)
    frame = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, blurred.shape, strict=True))
    exposure = peak / blurred.max()
    data = random.poisson(exposure * blurred + background).astype(np.float32)
    truth = (exposure * scene[frame] + background).astype(np.float32)
    return Stack(microscope, psf, truth, data, background)
