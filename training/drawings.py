"""Scenes that the photographs lack: pages of print, hard-edged shapes, and specimens."""

from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SIDE = 560
_FINE = 2  # They are drawn this many times larger, and then reduced.
_LETTERS = list("eeeetttaaaoooiiinnnssrrhhllddcumfpgwybvkxEATSIRN0125,.-" + " " * 10)
_FONTS = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSerif",
    "DejaVuSansMono",
    "STIXGeneral",
    "STIXGeneralBol",
    "STIXGeneralItalic",
    "cmr10",
    "cmss10",
)


def _colour(random: np.random.Generator, low: int, high: int) -> tuple[int, ...]:
    return tuple((random.uniform(low, high) + random.normal(0, 12, 3)).clip(0, 255).astype(int))


def _finished(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    picture = picture.rotate(
        random.normal(0, 4) * (random.random() < 0.7),
        Image.BICUBIC,
        fillcolor=_colour(random, 0, 255),
    )
    return picture.resize((SIDE, SIDE), Image.LANCZOS)


def page(random: np.random.Generator) -> Image.Image:
    paper, ink = _colour(random, 150, 270), _colour(random, -10, 80)
    paper, ink = (paper, ink) if random.random() < 0.85 else (ink, paper)
    picture, top, font = Image.new("RGB", (_FINE * SIDE,) * 2, paper), 0.0, None
    while top < _FINE * SIDE:
        if font is None or random.random() < 0.15:
            file = Path(matplotlib.get_data_path(), "fonts/ttf", f"{random.choice(_FONTS)}.ttf")
            font = ImageFont.truetype(file, round(_FINE * np.exp(random.uniform(2.2, 4))))
            left, leading = random.uniform(0, 120), random.uniform(1.05, 1.8)
        line = "".join(random.choice(_LETTERS, random.choice([random.integers(5, 80), 160])))
        ImageDraw.Draw(picture).text((left, top), line, ink, font)
        top += font.size * leading
    return _finished(picture, random)


def shapes(random: np.random.Generator) -> Image.Image:
    """Discs, wires and rows of windows that cover each other, the large ones first."""
    side = _FINE * SIDE
    picture = Image.new("RGB", (side, side), _colour(random, 0, 255))
    pen = ImageDraw.Draw(picture)
    for size in np.sort(side / 2 * random.uniform(1, 40, random.integers(30, 300)) ** -1.0)[::-1]:
        (x, y), colour, kind = (
            random.uniform(-50, side, 2),
            _colour(random, 0, 255),
            random.random(),
        )
        if kind < 0.3:
            pen.ellipse((x, y, x + size, y + size * random.uniform(0.4, 2)), colour)
        elif kind < 0.5:
            end = random.normal((x, y), 5 * size)
            pen.line((x, y, *end), colour, int(random.integers(2, 8)))
        else:
            width, height = size * random.uniform(0.15, 1, 2)
            for i, j in np.ndindex(*(random.integers(1, 12, 2) if kind > 0.85 else (1, 1))):
                left, top = x + 1.6 * i * width, y + 1.6 * j * height
                pen.rectangle((left, top, left + width, top + height), colour)
    return _finished(picture, random)


def specimen(random: np.random.Generator) -> Image.Image:
    """Filaments, spots and mottled bodies that shine in the dark, as a microscope blurs them."""

    def mottle(width: float) -> np.ndarray:
        white = np.fft.rfft2(random.standard_normal((SIDE, SIDE)))
        field = np.fft.irfft2(ndimage.fourier_gaussian(white, width, SIDE))
        return field / field.std()

    def drawn(points: np.ndarray, light: np.ndarray) -> np.ndarray:
        return np.histogram2d(*points % SIDE, SIDE, [(0, SIDE)] * 2, weights=light)[0]

    count, length = int(np.exp(random.uniform(2, 6))), int(np.exp(random.uniform(3.5, 7)))
    bends = ndimage.gaussian_filter1d(random.standard_normal((count, length)), 10)
    angles = random.uniform(0, 7) + random.normal(0, random.uniform(0.2, 3), (count, 1))
    paths = np.exp(1j * (angles + bends.cumsum(axis=1) * np.exp(random.uniform(-4.5, -1))))
    paths = (paths.cumsum(axis=1) / 2 + random.uniform(0, SIDE, (count, 2)) @ [[1], [1j]]).ravel()
    light = random.lognormal(0, 0.6, count).repeat(length)
    filaments = drawn(np.stack([paths.real, paths.imag]), light)
    count = int(np.exp(random.uniform(4, 9)))
    spots = drawn(random.uniform(0, SIDE, (2, count)), random.lognormal(2, 1, count))
    body = (mottle(np.exp(random.uniform(1.5, 4))) > random.uniform(-0.5, 1.2)).astype(float)
    shares = random.lognormal(0, 0.8, 3) * (random.random(3) < 0.7) + 0.01
    scene = ndimage.gaussian_filter(filaments, 2 * random.random() ** 3) * shares[0]
    scene = (scene + spots * shares[1]) * (body + random.random() ** 3) + body * shares[2] / 2
    scene *= np.exp(0.6 * random.random() * mottle(random.uniform(1, 5)) + 0.4 * mottle(30))
    width = np.exp(random.uniform(-0.3, 1.1))
    scene = sum(
        share * ndimage.gaussian_filter(scene, width * wider, mode="wrap")
        for share, wider in ((1, 1), (random.uniform(0, 1.5), 3), (random.uniform(0, 3), 10))
    )
    return Image.fromarray((scene / np.quantile(scene, 0.999)).astype(np.float32))
