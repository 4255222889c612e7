"""What lies behind the stars, as noise with a measured spectrum.

On an empty sky that spectrum is flat, and a star is fitted by plain least squares. A nebula adds
power at low frequencies, so the fit then relies on the fine detail that only a star has.
"""

import numpy as np
import scipy

from hqrestore.arrays import Array

_SAMPLES = 400
_LEAST_POWER = 1e-5  # Of the greatest. It keeps the covariance of noiseless data invertible.
_FREE_LEVEL = 1e3  # A variance this many times the clutter's leaves a stamp's mean level free.


def stamps(picture: Array, places: Array, reach: int, outside: float = np.nan) -> Array:
    """The squares about whole-numbered places, as (count, side, side)."""
    rows, columns = places.T[..., None] + np.arange(-reach, reach + 1)
    height, width = picture.shape
    values = picture[rows.clip(0, height - 1)[:, :, None], columns.clip(0, width - 1)[:, None]]
    in_rows, in_columns = (rows >= 0) & (rows < height), (columns >= 0) & (columns < width)
    return np.where(in_rows[:, :, None] & in_columns[:, None], values, outside)


class Clutter:
    """The clutter's covariance over a stamp of this `reach`. Unknown pixels are NaN."""

    def __init__(self, picture: Array, reach: int, least: float) -> None:
        """`least` is a lower limit on the clutter's standard deviation."""
        side, random = 4 * reach + 1, np.random.default_rng(0)
        boxes = stamps(picture, random.integers(picture.shape, size=(_SAMPLES, 2)), 2 * reach)
        taper = np.outer(*[np.hanning(side + 2)[1:-1]] * 2)
        shares = (np.isfinite(boxes) * taper).sum(axis=(1, 2))
        boxes = boxes[shares >= np.median(shares)]
        weights = np.isfinite(boxes) * taper
        boxes = np.nan_to_num(boxes) * weights
        sums = np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1e-9)
        boxes -= weights * boxes.sum(axis=(1, 2), keepdims=True) / sums
        # The median passes over the boxes that hold a star. It is ln 2 of a periodogram's mean.
        power = np.median(np.abs(scipy.fft.fft2(boxes)) ** 2, axis=0) / np.log(2) / np.sum(taper**2)
        power = np.maximum(power, max(_LEAST_POWER * power.max(), least**2))
        lags = scipy.fft.ifft2(power).real
        y, x = np.indices((2 * reach + 1,) * 2).reshape(2, -1)
        self.covariance = lags[y[:, None] - y, x[:, None] - x] + _FREE_LEVEL * lags[0, 0]
        self.reach, self.deviation = reach, float(np.sqrt(lags[0, 0]))
        self.whitener = np.linalg.inv(np.linalg.cholesky(self.covariance))

    def whitened(self, values: Array, known: Array) -> Array:
        """Whiten the clutter in `values`, shaped (stamps, rows, pixels). Unknown pixels give 0."""
        white = values.reshape(-1, values.shape[-1]) @ self.whitener.T.astype(values.dtype)
        white = white.reshape(values.shape)
        for k in np.flatnonzero(~known.all(axis=1)):
            factor = np.linalg.cholesky(self.covariance[np.ix_(known[k], known[k])])
            white[k] = 0
            if factor.size:
                own = scipy.linalg.solve_triangular(factor, values[k][:, known[k]].T, lower=True)
                white[k, :, : len(own)] = own.T
        return np.asarray(white)

    def matched_filter(self, profile: Array) -> tuple[Array, float]:
        """The weights that best measure a source of this profile, and their error."""
        white = self.whitener @ profile.ravel()
        weights = (self.whitener.T @ white).reshape(profile.shape) / (white @ white)
        return weights, float(1 / np.linalg.norm(white))
