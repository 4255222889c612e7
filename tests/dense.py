"""Slow references, written from the formulas alone, that the fast code is tested against."""

import numpy as np
from scipy import optimize

# φ(t, α, p), as docs/methods.md defines them.
FORMULAS = {
    "square": lambda t, a, p: t**2,
    "hyperbolic": lambda t, a, p: np.sqrt(a + t**2),
    "huber": lambda t, a, p: np.where(abs(t) <= a, t**2 / 2, a * abs(t) - a**2 / 2),
    "logcosh": lambda t, a, p: np.logaddexp(a * t, -a * t) - np.log(2),
    "fair": lambda t, a, p: abs(t) / a - np.log(1 + abs(t) / a),
    "lp": lambda t, a, p: (a + t**2) ** (p / 2),
    "cauchy": lambda t, a, p: np.log(1 + t**2 / a),
    "geman-mcclure": lambda t, a, p: t**2 / (a + t**2),
}
PADDING = {"reflect": "symmetric", "periodic": "wrap", "zero": "constant"}


def matrix_of(function, shape):
    units = np.eye(int(np.prod(shape))).reshape(-1, *shape)
    return np.stack([np.ravel(function(unit)) for unit in units], axis=1)


def convolve(x, psf, boundary):
    """Σ_j psf[j] x[i − j + n // 2], one tap at a time."""
    if boundary != "unknown":
        x = np.pad(x, [(k - 1 - k // 2, k // 2) for k in psf.shape], PADDING[boundary])
    out = 0
    for tap in np.ndindex(psf.shape):
        sizes = zip(tap, psf.shape, x.shape, strict=True)
        out = out + psf[tap] * x[tuple(slice(k - 1 - j, n - j) for j, k, n in sizes)]
    return out


def differences(x, axes, periodic=False):
    edge = 0 if periodic else -1
    return np.stack([np.diff(x, axis=a, append=x.take([edge], a)) for a in axes])


def penalty(potential, t, over=()):
    """Σ φ of the norms of t over these axes."""
    norms = np.sqrt((t**2).sum(axis=over))
    return FORMULAS[potential.name](norms, potential.alpha, potential.p).sum()


def slopes(function, x, h=1e-6):
    """Central differences."""
    steps = h * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([(function(x + s) - function(x - s)) / (2 * h) for s in steps])


def minimise(function, start, bounds=None):
    """SciPy's quasi-Newton method on finite differences."""
    found = optimize.minimize(
        lambda flat: function(flat.reshape(start.shape)),
        start.ravel(),
        method="L-BFGS-B",
        jac="3-point",
        bounds=bounds and [bounds] * start.size,
        options={"ftol": 1e-16, "gtol": 1e-9, "maxfun": 10**6, "maxcor": 40},
    )
    return found.x.reshape(start.shape)
