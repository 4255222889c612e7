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


def _font(random: np.random.Generator, size: float) -> ImageFont.FreeTypeFont:
    file = Path(matplotlib.get_data_path(), "fonts/ttf", f"{random.choice(_FONTS)}.ttf")
    return ImageFont.truetype(file, round(size))


def page(random: np.random.Generator) -> Image.Image:
    paper, ink = _colour(random, 150, 270), _colour(random, -10, 80)
    paper, ink = (paper, ink) if random.random() < 0.85 else (ink, paper)
    picture, top, font = Image.new("RGB", (_FINE * SIDE,) * 2, paper), 0.0, None
    while top < _FINE * SIDE:
        if font is None or random.random() < 0.15:
            font = _font(random, _FINE * np.exp(random.uniform(2.2, 4)))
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


def labels(random: np.random.Generator) -> Image.Image:
    """Signs, plates and bar codes: large print and stripes on plain cards."""
    side = _FINE * SIDE
    picture = Image.new("RGB", (side, side), _colour(random, 0, 255))
    pen, top = ImageDraw.Draw(picture), 0.0
    while top < side:
        left, height = random.uniform(-200, 50), random.uniform(90, 330)
        while left < side:
            right, paper = left + random.uniform(350, 800), _colour(random, 160, 270)
            ink, is_code = _colour(random, -10, 70), random.random() < 0.35
            pen.rectangle((left, top, right, top + height), paper, ink, int(random.integers(9)))
            x, module = left + 40, random.uniform(3, 10)
            while is_code and x < right - 60:
                bar, gap = module * random.integers(1, 5, 2)
                pen.rectangle((x, top + 15, x + bar - 1, top + 0.75 * height), ink)
                x += bar + gap
            size, drop = (0.17, 0.78) if is_code else (random.uniform(0.3, 0.7), 0.1)
            line = "".join(random.choice(list("ABCEGHKMNPRSTWXZ0123456789  "), 14))
            pen.text((left + 30, top + drop * height), line, ink, _font(random, size * height))
            left = right + random.uniform(10, 80)
        top += height + random.uniform(10, 80)
    return _finished(picture, random)


def town(random: np.random.Generator) -> Image.Image:
    """Buildings at night, with rows of windows of which some are lit, and strings of lamps."""
    side = _FINE * SIDE
    picture = Image.new("RGB", (side, side), _colour(random, -10, 40))
    pen = ImageDraw.Draw(picture)
    for _ in range(40):
        (x, y), (width, height) = random.uniform(-100, side, 2), random.uniform(100, 420, 2)
        wall, share = _colour(random, 0, 255 * random.random()), random.uniform(0.1, 0.9)
        lamp, slope = np.array([300, 280, 230]) + random.normal(0, 50, 3), random.normal(0, 0.15)
        pen.rectangle((x, y, x + width, y + height), wall)
        (across, down), (wide, high) = random.uniform(8, 40, 2), random.uniform(0.2, 0.9, 2)
        for i, j in np.ndindex(int(width / across), int(height / down)):
            left, top = x + i * across, y + j * down + slope * i * across
            colour = lamp * (random.uniform(0.6, 1.2) if random.random() < share else 0.08)
            corners = left, top, left + wide * across, top + high * down
            pen.rectangle(corners, tuple(colour.clip(0, 255).astype(int)))
        pen.line((x, y, *random.normal((x, y), 200)), (255, 255, int(lamp[2] % 256)), 3)
    return _finished(picture, random)


def pattern(random: np.random.Generator) -> Image.Image:
    """Tiles, bricks, rings or rays, whose spectrum has ripples as a blur's does."""
    down, across = np.mgrid[-1 : 1 : _FINE * SIDE * 1j, -1 : 1 : _FINE * SIDE * 1j]
    depth = 1 + random.uniform(0, 0.5) * (random.random() < 0.5) * down
    count, gap = np.exp(random.uniform(1.6, 4.2)), np.exp(random.uniform(-2.6, -0.7))
    u, v = count * across / depth, count * random.choice([1, random.uniform(0.3, 1)]) * down / depth
    u = u + 0.3 * random.random() * np.sin(random.uniform(0.5, 2) * u)  # Unevenly spaced.

    def ripple(width: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.standard_normal(u.shape), width)
        return values / values.std()

    u, v = (each + 0.2 * gap * random.random() * ripple(12) for each in (u, v))  # Laid by hand.
    match random.integers(7):
        case 0:
            value = (np.floor(u) + np.floor(v)) % 2
        case 1 | 5 | 6:
            stretch = random.uniform(1, 4)
            value = (u % 1 > gap) & ((v / stretch + 0.38 * np.floor(u)) % 1 > gap / stretch)
        case 2:
            value = np.hypot(u % 1 - 0.5, v % 1 - 0.5) > gap
        case 3:
            value = np.sin(3 * np.hypot(u, v) ** random.uniform(0.8, 1.2)) * 0.5 / gap + 0.5
        case _:
            value = np.sin(round(2 * count) * np.arctan2(down, across)) * 0.5 / gap + 0.5
    dark, light = (np.array(_colour(random, *ends)) for ends in ((-10, 120), (130, 270)))
    dark, light = (dark, light) if random.random() < 0.35 else (light, dark)
    dark = dark + (light - dark) * max(random.uniform(-0.4, 0.7), 0)
    value = ndimage.gaussian_filter(np.clip(value, 0, 1.0), random.uniform(0, 3))
    value += (1 - value) * 0.3 * random.random() * ripple(random.uniform(3, 10))  # Worn joints.
    value += 0.2 * random.random() ** 2 * ripple(random.uniform(1, 5))
    colours = (dark + value[..., None] * (light - dark)).clip(0, 255)
    return _finished(Image.fromarray(colours.astype("u1")), random)


def haze(random: np.random.Generator) -> Image.Image:
    """Glows and clouds: a scene with no edges, though nothing has blurred it."""
    down, across = np.mgrid[:SIDE, :SIDE]
    cloud = ndimage.gaussian_filter(random.standard_normal((SIDE, SIDE)), random.uniform(8, 40))
    value = random.uniform(0, 0.4) + 0.15 * random.random() ** 3 * cloud / cloud.std()
    for _ in range(random.integers(4, 16)):
        (y, x), radius = random.uniform(0, SIDE, 2), random.uniform(20, 90)
        power, height = random.uniform(1.2, 2.4), random.uniform(0.2, 1)
        value += height * np.exp(-((np.hypot(down - y, across - x) / radius) ** power))
    colours = value[..., None] / value.max() * _colour(random, 200, 270)
    return Image.fromarray(colours.clip(0, 255).astype("u1"))


def stamp(random: np.random.Generator, side: int) -> np.ndarray:
    """How far a line or two of digits cover each pixel of a square, from 0 to 1."""
    cover, size = Image.new("L", (side, side)), random.uniform(12, 40)
    lines = (
        "".join(random.choice(list("0123456789:/ "), 16)) for _ in range(random.integers(1, 3))
    )
    place = random.uniform(0, 0.5 * side), random.uniform(0.1 * side, 0.8 * side)
    ImageDraw.Draw(cover).text(place, "\n".join(lines), 255, _font(random, size))
    return np.asarray(cover) / np.float32(255)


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
