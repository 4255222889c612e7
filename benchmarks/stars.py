"""How much narrower the bright, isolated stars of a field become, and how much flux they keep."""

import os
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize, signal

import hqrestore
from hqrestore.files import open_image
from hqrestore.files.windows import whole

_APERTURE, _SKY_RING = 8, 4  # Pixels: a radius, and the width of the ring outside it.
_FAINTEST = 100  # A star's peak over the noise. The flux of a fainter one is uncertain by over 1%.
_WIDEST = 1.3  # Times the width of the narrowest. Anything wider is saturated, or a galaxy.


def read(path: Path) -> np.ndarray:
    with open_image(path) as image:
        return np.array(image.pixels[whole(image.shape)], np.float32)


def measured(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each star: its full width at half maximum in both pictures, and its fluxes' ratio."""
    sky, reach = np.nanmedian(before), _APERTURE + _SKY_RING
    before, after = (np.nan_to_num(picture - sky).astype(float) for picture in (before, after))
    noise = 1.05 * np.median(np.abs(np.diff(before)))
    peaks = np.argwhere((before == ndimage.maximum_filter(before, 3)) & (before > 5 * noise))
    heights, rows = before[*peaks.T], []
    radius = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])
    for peak, height in zip(peaks, heights, strict=True):
        is_inside = (peak >= reach).all() and (peak + reach < before.shape).all()
        rivals = (np.hypot(*(peaks - peak).T) < reach) & (heights > 0.1 * height)
        if is_inside and height > _FAINTEST * noise and rivals.sum() == 1:
            window = tuple(slice(at - reach, at + reach + 1) for at in peak)
            local = np.median(before[window][(radius > _APERTURE) & (radius <= reach)])
            boxes = before[window] - local, after[window] - local
            old, new = (box[radius <= _APERTURE].sum() for box in boxes)
            rows.append([*map(_width, boxes), new / old])
    stars = np.array(rows)
    return stars[stars[:, 0] < _WIDEST * np.quantile(stars[:, 0], 0.1)]


def _width(box: np.ndarray) -> float:
    """Of the Gaussian that fits the middle 7×7 pixels best."""
    middle = slice(len(box) // 2 - 3, len(box) // 2 + 4)
    core, (y, x) = box[middle, middle], np.ogrid[-3:4, -3:4]

    def misfit(t: np.ndarray) -> np.ndarray:
        model = t[0] * np.exp(-((y - t[1]) ** 2 + (x - t[2]) ** 2) / (2 * t[3] ** 2))
        return (model - core / core.max()).ravel()

    bounds = [0, -2, -2, 0.3], [3, 2, 2, 5]
    return float(2.355 * optimize.least_squares(misfit, [1, 0, 0, 0.8], bounds=bounds).x[3])


def simulated(
    seed: int, *, channels: int = 1, widening: float = 0.0, nebula: float = 2000.0, side: int = 256
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Stars over a nebula with dark lanes: the counts, the sharp nebula, and each star's row,
    column and fluxes. Channels come first. Stars lie between pixels, and are wider by the share
    `widening` in the corners."""
    random, (y, x) = np.random.default_rng([2, seed]), np.indices((side, side))
    width, power, count = random.uniform(2.8, 4.2), random.uniform(2.5, 4), side**2 // 1100

    def clouds(size: float) -> np.ndarray:
        values = ndimage.gaussian_filter(random.normal(size=(side, side)), size)
        return values / values.std()

    def profile(dy: np.ndarray, dx: np.ndarray, scale: float) -> np.ndarray:
        radius = scale * width / 2 / np.sqrt(2 ** (1 / power) - 1)
        return (power - 1) / np.pi / radius**2 * (1 + (dy**2 + dx**2) / radius**2) ** -power

    def scale_at(row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return 1 + widening * ((2 * row / side - 1) ** 2 + (2 * column / side - 1) ** 2) / 2

    lanes = 1 - 0.7 * ndimage.gaussian_filter((np.abs(clouds(15)) < 0.1) * 1.0, 0.9)
    shared = nebula * lanes * np.exp(0.3 * clouds(11) + 0.1 * clouds(2))
    truth = np.array([300 + shared * np.exp(0.2 * clouds(25)) for _ in range(channels)])
    data, scales = np.zeros_like(truth), np.linspace(1, 1.001 + widening, 5)
    for scale, peak in zip(scales, np.eye(5), strict=True):
        kernel = profile(*np.ogrid[-25:26, -25:26], scale)[None]
        padded = np.pad(truth, [(0, 0), (25, 25), (25, 25)], "reflect")
        blurred = signal.fftconvolve(padded, kernel / kernel.sum(), "valid", (1, 2))
        data += np.interp(scale_at(y, x), scales, peak) * blurred
    fluxes = np.exp(random.uniform(8.5, 13, (count, 1)) + random.normal(0, 0.2, (count, channels)))
    stars = np.column_stack([random.uniform(6, side - 6, (count, 2)), fluxes])
    for row, column, *flux in stars:
        data += np.multiply.outer(flux, profile(y - row, x - column, scale_at(row, column)))
    return (random.poisson(4 * data) / 4).astype(np.float32), truth, stars


def judged(
    data: np.ndarray, truth: np.ndarray, stars: np.ndarray, result: np.ndarray
) -> np.ndarray:
    """The share of the nebula's error that is left over 9 pixels from any star. For the bright,
    isolated stars: the median and the largest error of the flux, the ratio of the greatest width to
    the least, and the median width."""
    y, x = np.indices(data.shape[1:])
    distances = np.hypot(y - stars[:, 0, None, None], x - stars[:, 1, None, None])
    far = distances.min(axis=0) > 9
    before, after = (np.sqrt(np.mean((each - truth)[:, far] ** 2)) for each in (data, result))
    errors, widths = [], []
    for (row, column, *flux), distance in zip(stars, distances, strict=True):
        if min(flux) > 1.5e5 and np.sort(np.hypot(*(stars[:, :2] - (row, column)).T))[1] > 12:
            errors += list(np.abs((result - truth)[:, distance <= 6].sum(axis=1) / flux - 1))
            around = np.s_[round(row) - 4 : round(row) + 5, round(column) - 4 : round(column) + 5]
            widths.append(_width((result - truth)[0][around]))
    spread = max(widths) / min(widths)
    return np.array([after / before, np.median(errors), max(errors), spread, np.median(widths)])


def restored(data: np.ndarray) -> np.ndarray:
    if len(data) == 1:
        return hqrestore.restore(data[0], "points").image[None]
    return np.moveaxis(hqrestore.restore(np.moveaxis(data, 0, -1), "points").image, -1, 0)


def main() -> None:
    print(
        "| simulated | nebula's error left | worst | flux error | worst | widest over narrowest |"
    )
    print("|---" * 6 + "|")
    kinds = {"grey": {}, "colour": {"channels": 3}, "wider corners": {"widening": 0.5, "side": 384}}
    for name, kind in kinds.items():
        fields = (simulated(seed, **kind) for seed in range(5))
        left, flux, worst, spread, _ = np.transpose([judged(*f, restored(f[0])) for f in fields])
        fluxes = f"{flux.mean():.1%} | {worst.max():.1%}"
        print(f"| {name} | {left.mean():.2f} | {left.max():.2f} | {fluxes} | {spread.max():.2f} |")
    print()
    paths = [Path(__file__).parent.parent / "sample_images/stars.tif"]
    if folder := os.environ.get("HQRESTORE_DATA"):
        paths += sorted(Path(folder, "astronomy").glob("*.fits"))
    print("| field | stars | width before | after | flux kept | least | most |")
    print("|---" * 7 + "|")
    for path in paths:
        field = read(path)
        stars = measured(field, hqrestore.restore(field, "points").image)
        before, after, flux = np.median(stars, axis=0)
        fluxes = f"{flux:.3f} | {stars[:, 2].min():.3f} | {stars[:, 2].max():.3f}"
        print(f"| {path.stem} | {len(stars)} | {before:.2f} | {after:.2f} | {fluxes} |")
