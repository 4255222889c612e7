"""How much narrower the bright, isolated stars of a field become, and how much flux they keep."""

import os
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize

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


def main() -> None:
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
