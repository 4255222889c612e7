"""A simulated camera, for the benchmarks, the tests and the trainings.

A scene is turned into light, with lamps far brighter than white. The light is blurred, and counted
with photon noise, perhaps through a colour mosaic. It is then clipped, coded by a curve, sharpened
and compressed. No code is shared with the models that restore it.
"""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage, signal

Random = np.random.Generator
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def to_light(coded: np.ndarray) -> np.ndarray:
    """Undo the sRGB curve, for values in 0..1."""
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)


def to_coded(light: np.ndarray) -> np.ndarray:
    light = light.clip(0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def lit(scene: np.ndarray, glare: float = 5.0) -> np.ndarray:
    """The light of an sRGB scene whose values above 0.94 were up to `glare` times brighter."""
    return to_light(scene) * (1 + (glare - 1) * ((scene - 0.94) / 0.06).clip(0, 1))


def shake(random: Random, width: float, moments: int = 240) -> np.ndarray:
    """A hand's path, as (moments, 2) in pixels. Its velocity wanders about a steady one."""

    def wandering(slowness: float, axes: int) -> np.ndarray:
        white = random.standard_normal((3 * moments, axes))
        smooth = ndimage.gaussian_filter1d(white, slowness * moments, axis=0)[moments:-moments]
        return smooth * np.sqrt(3.5 * slowness * moments)

    velocity = wandering(np.exp(random.uniform(-3.6, -1.3)), 2)
    velocity += random.standard_normal(2) * random.choice([0, 0, 0.5, 0.5, 1.2, 1.2, 2.5, 30])
    # A hand that lingers draws bright knots.
    path = np.cumsum(velocity * np.exp(random.uniform(0, 0.8) * wandering(0.08, 1)), axis=0)
    return (path - path.mean(axis=0)) * width / np.ptp(path, axis=0).max()


def disc(diameter: float, points: int = 1500) -> np.ndarray:
    """A defocus as a path: a spiral of evenly spread points."""
    turns = np.arange(points) + 0.5
    spiral = np.sqrt(turns / points) * np.exp(2.39996j * turns) * diameter / 2
    return np.stack([spiral.real, spiral.imag], axis=1)


def psf_of(path: np.ndarray, softness: float = 0.0, side: int | None = None) -> np.ndarray:
    """The path drawn with linear interpolation, and softened by a Gaussian of that deviation."""
    half = side // 2 if side else int(np.ceil(np.abs(path).max() + 3 * softness))
    rows, columns = (
        np.maximum(1 - np.abs(at[:, None] - np.arange(-half, half + 1)), 0) for at in path.T
    )
    psf = ndimage.gaussian_filter(rows.T @ columns, softness, mode="constant")
    return (psf / psf.sum()).astype(np.float32)


def blurred(light: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """Only the part that the scene fully covers, which is smaller by the PSF."""
    return signal.fftconvolve(light, psf[..., None] if light.ndim == 3 else psf, "valid", (0, 1))


def turned(light: np.ndarray, path: np.ndarray, angles: np.ndarray, border: int) -> np.ndarray:
    """Blurred by a camera that also turns about its centre, by one angle in radians a moment."""
    centre, total = (np.array(light.shape[:2]) - 1) / 2, np.zeros(light.shape, np.float32)
    for shift, angle in zip(path, angles, strict=True):
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        offset = centre - turn @ centre - shift
        for channel in range(light.shape[2]):
            total[..., channel] += ndimage.affine_transform(
                light[..., channel], turn, offset, order=1
            )
    return total[border:-border, border:-border] / len(path)


@dataclass(frozen=True)
class Camera:
    photon: float = 1e-4  # The noise's variance is this times the light, plus `dark`.
    dark: float = 1e-6
    grain: float = 0.0  # The deviation of white noise that is added after the curve.
    mosaic: bool = False
    gamma: float | None = None  # Of a pure power, in place of the sRGB curve.
    contrast: float = 0.0  # Up to 1: how far the curve is bent into an S, as a phone does.
    sharpening: float = 0.0  # The share of the finest detail that is added again.
    quality: int | None = 92  # JPEG's. None stands for PNG.

    def coded(self, light: np.ndarray) -> np.ndarray:
        v = to_coded(light) if self.gamma is None else light.clip(0, 1) ** (1 / self.gamma)
        return v + self.contrast * v * (1 - v) * (2 * v - 1)

    def developed(self, light: np.ndarray, random: Random) -> np.ndarray:
        """The coded values before they are rounded and stored, from the light on the sensor."""
        deviation = np.sqrt(self.photon * np.maximum(light, 0) + self.dark)
        counted = light + deviation * random.standard_normal(light.shape, np.float32)
        coded = self.coded(_through_a_mosaic(counted.clip(max=1)) if self.mosaic else counted)
        if self.grain:
            coded += self.grain * random.standard_normal(light.shape, np.float32)
        if self.sharpening:
            coded += self.sharpening * (coded - ndimage.gaussian_filter(coded, 1, axes=(0, 1)))
        return coded.clip(0, 1)

    def file(self, light: np.ndarray, random: Random) -> bytes:
        """The content of the JPEG or PNG file."""
        coded, content = self.developed(light, random), io.BytesIO()
        picture = Image.fromarray(np.rint(255 * coded).astype("u1"))
        if self.quality is None:
            picture.save(content, "PNG", compress_level=0)
        else:
            picture.save(content, "JPEG", quality=self.quality)
        return content.getvalue()

    def picture(self, light: np.ndarray, random: Random) -> np.ndarray:
        """The values that a program reads from that file."""
        return np.asarray(Image.open(io.BytesIO(self.file(light, random))))


def _through_a_mosaic(light: np.ndarray) -> np.ndarray:
    """Each pixel keeps one colour. Green is interpolated, then the others' excess over it."""
    rows, columns = np.indices(light.shape[:2], sparse=True)
    colour = rows % 2 + columns % 2
    raw = np.take_along_axis(light, colour[..., None], 2)[..., 0]
    square, cross = np.outer([1, 2, 1], [1, 2, 1]), np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]])
    green = ndimage.convolve(raw * (colour == 1), cross / 4, mode="mirror")
    red, blue = (
        green + ndimage.convolve((raw - green) * (colour == k), square / 4, mode="mirror")
        for k in (0, 2)
    )
    return np.dstack([red, green, blue])
