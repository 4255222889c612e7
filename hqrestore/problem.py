"""A problem: one plane's data, how they were formed, and what their noise is."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hqrestore.arrays import Array, Shape
from hqrestore.core.potentials import Potential
from hqrestore.core.terms import Term
from hqrestore.core.terms.coded import CodedTerm, trusted
from hqrestore.core.terms.likelihoods import OneSidedTerm
from hqrestore.files.windows import Window
from hqrestore.forward.base import ForwardModel
from hqrestore.forward.local import LocalModel, region

_SAMPLES_FOR_CONTRAST = 2**15
MOST_LIGHTS = 0.05  # Lamps and stars cover at most this share of a picture.
_LIGHTS_ABOVE = 3  # They exceed the rest of the picture by this many times its range.


@dataclass(frozen=True, eq=False)
class Problem:
    """All in solver units, with channels on the first axis."""

    data: Array  # Finite, and shaped like the operator's output.
    forward: ForwardModel
    noise: "NoiseModel"
    weights: Array | None = None  # Shaped like the data; zero where nothing was measured.
    smoothing: Array | None = None  # The priors' weights, like one channel of the restored plane.
    clipped: Array | None = None  # Like the data; true where they say only "at least this much".
    chroma_cell: tuple[int, int] = (1, 1)  # The pixels that share one stored value of the chroma.

    @cached_property
    def contrast(self) -> float:
        """The range of the picture's values, but for a thousandth at each end. Never zero."""
        return self._range_of(self._sample)

    @cached_property
    def contrast_without_lights(self) -> float:
        """The same without lamps and stars: the few values that are clipped, or that lie far
        above all the others."""
        if self.clipped is not None and 0 < self.clipped.mean() <= MOST_LIGHTS:
            return replace(self.without(self.clipped), clipped=None).contrast_without_lights
        values = self._sample
        if not values.size:
            return self.contrast
        low, high = np.quantile(values, [0.001, 1 - MOST_LIGHTS], method="nearest")
        rest = values[values <= high + _LIGHTS_ABOVE * (high - low)]
        is_unlit = high == low or rest.size > 0.999 * values.size
        return self.contrast if is_unlit else self._range_of(rest)

    @cached_property
    def _sample(self) -> Array:
        """Some of the picture's measured values."""
        data, weights = self.forward.brightness(self.data), self.weights
        picked = np.arange(min(data.size, _SAMPLES_FOR_CONTRAST))
        if data.size > _SAMPLES_FOR_CONTRAST:
            picked = np.random.default_rng(0).integers(data.size, size=_SAMPLES_FOR_CONTRAST)
        if weights is not None and weights.shape == data.shape:
            picked = picked[weights.take(picked) > 0]
        return data.take(picked)

    def _range_of(self, values: Array) -> float:
        if not values.size:
            return 1.0
        low, high = np.quantile(values, [0.001, 0.999], method="nearest")
        return float(high - low or np.ptp(values) or abs(high) or 1.0)

    @property
    def reach(self) -> Shape | None:
        """How many data one pixel affects along each axis, or None if it affects them all."""
        return self.forward.reach if isinstance(self.forward, LocalModel) else None

    @property
    def local(self) -> LocalModel:
        """The forward model of a problem that has a `reach`."""
        assert isinstance(self.forward, LocalModel)
        return self.forward

    @property
    def is_blurred(self) -> bool:
        return self.reach is not None and not self.forward.operator.pixelwise

    @property
    def psf_power(self) -> float:
        """The sum of the PSF's squares, which is the share of white noise that it passes."""
        if not self.is_blurred:
            return 1.0
        operator, gain = self.forward.operator, self.forward.gain(self.data)
        noise = np.random.default_rng(0).standard_normal(operator.input_shape, "f")
        power = np.square(operator.apply(noise)).mean(dtype=float) / gain**2
        return float(np.clip(power, 0.003, 1))

    @property
    def is_picture(self) -> bool:
        """Whether the data are themselves a 2-D picture of the scene."""
        return self.reach is not None and self.data.ndim == 3

    def random_blocks(self, side: int, count: int) -> tuple[Array, Array]:
        """Square blocks of a picture or of a stack's slices, as (channels, count, side, side), and
        the share of each that was measured. The rest is replaced by the mean of its block."""
        random = np.random.default_rng(0)
        places = sliding_window_view(self.data[0], (side, side), (-2, -1)).shape[:-2]
        at: Any = slice(None), *(random.integers(n, size=count) for n in places)

        def cut(values: Array) -> Array:
            return np.asarray(sliding_window_view(values, (side, side), (-2, -1))[at])

        blocks = cut(self.data)
        if self.weights is None:
            return blocks, np.ones(count)
        known = cut(self.weights) > 0
        sums, counts = (each.sum(axis=(2, 3), keepdims=True) for each in (blocks * known, known))
        means = (sums / np.maximum(counts, 1)).astype(blocks.dtype)
        return np.where(known, blocks, means), known.mean(axis=(0, 2, 3))

    @property
    def measured(self) -> Array:
        return np.ones(self.data.shape, bool) if self.weights is None else self.weights > 0

    @property
    def measured_count(self) -> int:
        return self.data.size if self.weights is None else int(np.count_nonzero(self.weights))

    def variances(self) -> Array:
        """Each sample's noise variance, relative to a sample of weight 1. It is 1 in gaps."""
        assert self.weights is not None
        return self.noise.variances(np.where(self.weights > 0, self.weights, 1))

    def filled(self) -> Array:
        """The data, with their gaps filled from around them."""
        if self.weights is None or self.weights.all():
            return self.data
        return fill_gaps(self.data, self.weights > 0)

    def start(self) -> Array:
        """The plainest estimate of x."""
        return self.forward.start(self.data if self.reach is None else self.filled())

    def residual(self, x: Array) -> Array:
        """y − A x, but zero where A x passes a clipped value. It is not weighted."""
        residual: Array = self.data - self.forward.predict(x)
        if self.clipped is not None:
            residual[self.clipped & (residual < 0)] = 0
        return residual

    def in_light(self, unit: float) -> "Problem":
        """The problem decoded to linear light and divided by `unit`. The weights are kept."""
        if (curve := self.forward.curve) is None:
            return self
        forward, data = replace(self.forward, curve=None), curve.decode(self.data)
        data /= unit
        return replace(self, data=data, forward=forward, chroma_cell=(1, 1))

    @cached_property
    def light_unit(self) -> float:
        """The curve's root mean square slope. Light that is divided by it has noise and detail of
        about their coded size, so one beta suits both the linear and the coded problem."""
        if self.forward.curve is None or not self._sample.size:
            return 1.0
        self.forward.curve.decode(self._sample, slopes=(slopes := np.empty_like(self._sample)))
        return float(np.sqrt(np.mean(slopes**2)))

    def without(self, spoilt: Array) -> "Problem":
        """The same problem with no weight on these samples."""
        weights = ~spoilt if self.weights is None else self.weights * ~spoilt
        return replace(self, weights=weights.astype(self.data.dtype, copy=False))

    def crop(self, window: Window) -> "Problem":
        """A window of the data, with the scene around it unknown."""
        under = region(self.forward, window)
        return replace(
            self,
            data=np.ascontiguousarray(self.data[:, *window]),
            forward=self.local.crop(window),
            weights=None if self.weights is None else self.weights[:, *window].copy(),
            clipped=None if self.clipped is None else self.clipped[:, *window].copy(),
            smoothing=None if self.smoothing is None else self.smoothing[under],
        )


@dataclass(frozen=True, kw_only=True)
class NoiseModel(ABC):
    """What solving asks of a noise model. A value of None is yet to be measured."""

    sigma: float | None = None  # Of its Gaussian part.
    estimated: bool = False  # Whether sigma was measured, and so may include fine texture.

    levels: ClassVar[tuple[str, ...]] = ("sigma",)  # The fields that are in the data's units.
    # Memory, as arrays of the data's size: added to the solver's, and needed to inspect and tune.
    solver_arrays: ClassVar[int] = 0
    tuning_arrays: ClassVar[int] = 8

    @abstractmethod
    def simulate(self, clean: Array, random: np.random.Generator) -> Array:
        """Noisy data, in the model's own units."""

    def weigh(self, problem: Problem) -> Problem:
        """The problem with weights under which the noise of all samples is alike."""
        return problem

    def variances(self, weights: Array) -> Array:
        """The noise variances of samples with these weights, relative to a sample of weight 1."""
        return 1 / weights

    @property
    def level(self) -> float:
        """The standard deviation of a sample of weight 1."""
        return self.sigma or 0.0

    @property
    def darkest(self) -> float:
        """The scene is nowhere below this."""
        return -math.inf

    def in_photons(self, values: Any) -> Any:
        """As counts whose variance is their mean, if the model knows what a photon is worth."""
        return values

    def residual(self, problem: Problem, x: Array) -> Array:
        """Scaled so that noise alone would give it the deviation `level` everywhere."""
        residual = problem.residual(x)
        residual *= 1 if problem.weights is None else np.sqrt(problem.weights)
        return trusted(residual, problem.chroma_cell)

    def data_term(self, problem: Problem, potential: Potential) -> Term:
        operator, data, weights = problem.forward.operator, problem.data, problem.weights
        if curve := problem.forward.curve:
            known: dict[str, Any] = {"data": data, "weights": weights, "clipped": problem.clipped}
            return CodedTerm(operator, curve, **known, chroma_cell=problem.chroma_cell)
        if problem.clipped is not None and potential.quadratic and problem.clipped.any():
            return OneSidedTerm(operator, data=data, weights=weights, clipped=problem.clipped)
        return Term(operator, potential, data=data, weights=weights)

    def in_units_of(self, unit: float) -> Self:
        known = {key: value for key in self.levels if (value := getattr(self, key)) is not None}
        return replace(self, **{key: value / unit for key, value in known.items()})

    def settings(self) -> dict[str, Any]:
        """The keys of [noise] that a summary must hold to repeat the run."""
        return {}


def fill_gaps(picture: Array, known: Array) -> Array:
    """Replace what is not known by the mean of the smallest block of 2, 4, 8… samples a side that
    holds something known. The solver would take many iterations to fill a wide gap by itself."""
    return _block_means(np.where(known, picture, 0), known.astype(picture.dtype))


def _block_means(sums: Array, counts: Array) -> Array:
    means = sums
    if not counts.all() and max(counts.shape[1:]) > 1:
        means = _block_means(_in_pairs(sums), _in_pairs(counts))
        for axis in range(sums.ndim - 1, 0, -1):
            means = means.take(np.arange(sums.shape[axis]) // 2, axis)
    return np.divide(sums, counts, out=means, where=counts > 0)


def _in_pairs(values: Array) -> Array:
    """The sums of pairs along each axis but the first. np.add.reduceat is much slower."""
    for axis in range(1, values.ndim):
        even, odd = (values[(*[slice(None)] * axis, slice(k, None, 2))] for k in (0, 1))
        values = even.copy()
        values[tuple(map(slice, odd.shape))] += odd
    return values
