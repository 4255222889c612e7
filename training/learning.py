"""Lower the error of the restored picture, by differentiating the minimiser implicitly."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import torch
from scipy import fft

from hqrestore import Gradient, Identity, Objective, Potential, Solver, Term, solve
from hqrestore.core.kernels.transforms import OPPONENT, Basis, Grid
from hqrestore.core.operators.bank import FilterBank
from hqrestore.core.terms import Curvature
from hqrestore.core.terms.pooled import PooledTerm
from hqrestore.tuning.constants import TRAINED
from training.examples import Example
from training.model import Model

ITERATIONS, CG_ITERATIONS = 18, (14, 22)  # Those of CG without a blur, and with one.
RATES = {"taps": 0.01, "rule": 0.004, "grouping": 0.07, "costs": 0.035}
MOST_CURVATURE = 100  # The data term's is 2. A stiffer prior gains little, and is slow to solve.


def train(model: Model, draw: Callable[[], Example], steps: int, limit: float) -> Iterator[float]:
    """Adam, with a rate that warms up and then falls to zero. Yields each step's PSNR."""
    groups = [
        {"params": [values], "lr": RATES[name.split(".")[-1]]}
        for name, values in model.named_parameters()
    ]
    adam = torch.optim.Adam(groups, betas=(0.9, 0.98), eps=1e-10)
    schedule = torch.optim.lr_scheduler.LambdaLR(adam, lambda k: min((k + 1) / 20, 1 - k / steps))
    usual = math.inf
    for _ in range(steps):
        adam.zero_grad()
        psnr = _backward(model, draw())
        size = float(torch.nn.utils.clip_grad_norm_(model.parameters(), 1.5 * usual))
        usual = min(size, 1.5 * usual) * 0.05 + 0.95 * usual if usual < math.inf else size
        adam.step()
        for layer in model.layers:
            layer.limit_curvature(limit)
        schedule.step()
        yield psnr


def _backward(model: Model, case: Example) -> float:
    """With ∇J(x) = 0 and ∇²J v = ∂loss/∂x, the loss moves with the weights as −v·∇J does."""
    beta, alpha = model.beta_and_alpha(case.sigma, case.psf)
    shape, blurred = case.sharp.shape, case.psf.size > 1
    layers, colours = [x.layer() for x in model.layers], OPPONENT if shape[0] == 3 else None
    bank = FilterBank(shape, layers, periodic=True, colours=colours)
    data = Term(case.blur if blurred else Identity(shape), data=case.data)
    prior = PooledTerm(bank, Potential("cauchy", alpha.item()), beta.item())
    stages, x = [(prior, ITERATIONS)], case.data
    if blurred:  # The stages of `hqrestore.tuning.trained`.
        edges = Gradient(shape, periodic=True, multichannel=True)
        first = Term(edges, Potential("hyperbolic", 1e-4), 2.5 * case.sigma**1.7)
        wide = Potential("cauchy", TRAINED.wide_alpha * alpha.item())
        second = PooledTerm(bank, wide, TRAINED.wide_beta * beta.item())
        stages = [(first, ITERATIONS), (second, TRAINED.wide_iterations), *stages]
    for term, iterations in stages:
        solver = Solver(max_iterations=iterations, precision="float32")
        x = solve(Objective([data, term]), x, solver).x
    error = case.scored * (x - case.sharp)
    energy = float(np.square(error).sum())
    v = _solve_hessian([data, prior], x, 2 * error / energy, case.sigma, CG_ITERATIONS[blurred])
    curvature = sum(layer.curvature() for layer in model.layers)
    loss = 0.1 * (curvature / MOST_CURVATURE).log().relu().square()
    (loss - beta * sum(layer.slope(x, v, alpha) for layer in model.layers)).backward()
    return -10 * math.log10(energy / case.scored.sum() / shape[0])


def _solve_hessian(
    terms: list[Term], x: np.ndarray, b: np.ndarray, sigma: float, steps: int
) -> np.ndarray:
    """Roughly ∇²J⁻¹ b, by preconditioned CG on finite differences of the gradient."""
    workspaces = [term.workspace(x.dtype, Curvature()) for term in terms]

    def gradient(x: np.ndarray) -> np.ndarray:
        total = np.zeros_like(x)
        for workspace in workspaces:
            workspace.evaluate(x, total)
        return total

    def filtered(v: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(v) * gains).astype(x.dtype)

    here, grid = gradient(x), Grid(Basis.FOURIER, x.shape[1:])
    pairs = zip(workspaces, terms, strict=True)
    spectrum = sum(workspace.mean_weight * term.operator.power(grid) for workspace, term in pairs)
    v, search, previous = np.zeros_like(x), np.zeros_like(x), math.inf
    for _ in range(steps):
        z = filtered(b, 1 / spectrum)
        energy = float(np.vdot(b, z))
        search, previous = z + energy / previous * search, energy
        step = 0.01 * sigma / float(search.std())
        product = (gradient(x + step * search) - here) / step
        if (curvature := float(np.vdot(search, product))) <= 0:
            break
        v, b = v + energy / curvature * search, b - energy / curvature * product
    return v
