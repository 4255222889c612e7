"""The learned prior: filter banks trained on photographs. docs/methods.md describes them."""

import math
from fnmatch import fnmatch
from functools import cache
from importlib import resources

import numpy as np

from hqrestore.arrays import Array
from hqrestore.core.kernels.transforms import OPPONENT
from hqrestore.core.operators.bank import FilterBank, Layer
from hqrestore.errors import InputError
from hqrestore.priors.calibration import Calibration
from hqrestore.priors.pooled import PooledPrior
from hqrestore.problem import Problem

# The σ that each task was trained on.
NOISE_RANGES = {"noise": (0.025, 0.22), "blur": (0.003, 0.04)}


class LearnedPrior(PooledPrior):
    def operator(self, problem: Problem) -> FilterBank:
        shape, name = problem.forward.operator.input_shape, _set_for(problem)
        names = [key.removesuffix(".taps") for key in _weights() if fnmatch(key, f"{name}.*.taps")]
        layers = [_layer(name, shape[0]) for name in names]
        colours = OPPONENT if shape[0] == 3 else None
        return FilterBank(shape, layers, periodic=problem.forward.periodic, colours=colours)

    def calibration(self, problem: Problem) -> Calibration:
        """How beta and alpha follow from the noise."""
        name = _set_for(problem)
        return Calibration(
            powers=_weights()[f"{name}.rule"].astype(float),
            levels=NOISE_RANGES[name.split(".")[1]],
            psf_power=problem.psf_power,
        )


def _set_for(problem: Problem) -> str:
    channels, *sizes = problem.forward.operator.input_shape
    if len(sizes) != 2 or min(sizes) == 1:
        kind = "a stack" if len(sizes) > 2 else "a signal"
        raise InputError(
            f'the learned prior is for 2-D pictures, and this is {kind}: use the prior "dct", '
            'which also keeps texture, or "gradient"'
        )
    task = "noise" if problem.forward.operator.pixelwise else "blur"
    return f"{'colour' if channels == 3 else 'grey'}.{task}"


def _layer(name: str, channels: int) -> Layer:
    """The file holds one of each filter's four quarter turns.

    Channels that are not RGB, such as a real and an imaginary part, all get the filters of grey
    and share their groups.
    """
    taps, grouping, costs = (
        _weights()[f"{name}.{key}"].astype(float) for key in ("taps", "grouping", "costs")
    )
    taps -= taps.mean(axis=(2, 3), keepdims=True)  # Rounding would let an offset leak in.
    taps = np.concatenate([np.rot90(taps, turns, (2, 3)) for turns in range(4)], axis=1)
    copies = math.ceil(channels / len(taps))
    taps, grouping = (np.repeat(values, copies, axis=0) for values in (taps, grouping / copies))
    return Layer(taps, grouping, costs * copies, int(_weights()[f"{name}.stride"]))


@cache
def _weights() -> dict[str, Array]:
    with resources.files(__package__).joinpath("learned.npz").open("rb") as file:
        return dict(np.load(file))
