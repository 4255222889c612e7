"""Pictures of a forward model, and of what a result leaves unexplained."""

from typing import NamedTuple

import numpy as np

from hqrestore.arrays import Array
from hqrestore.forward import ForwardModel, LocalModel
from hqrestore.forward.blur import Blur, VaryingBlur
from hqrestore.forward.matrix import MatrixModel
from hqrestore.forward.mri.kspace import KSpaceSampling

_LONGEST_SIDE_SHOWN = 600


class Panel(NamedTuple):
    title: str
    plane: Array  # (channels, *spatial axes)
    colours: str = "gray"


def model_panels(model: ForwardModel) -> list[Panel]:
    match model:
        case VaryingBlur(grids=(grid, *_)):
            bright = np.pad(grid / grid.max((2, 3), keepdims=True), [(0, 0)] * 2 + [(2, 2)] * 2)
            title = "{}×{} PSFs, {}×{}".format(*grid.shape)
            return [Panel(title, np.block([[*row] for row in bright])[None], "magma")]
        case Blur() if model.psfs:
            # A border of zeros keeps a one-row PSF a picture, and shows where any PSF ends.
            borders = np.maximum(max(model.reach) // 2 - np.array(model.reach), 2) // 2
            borders *= np.array(model.shape[1:]) > 1
            padded = np.pad(model.psfs, [(0, 0), *zip(borders, borders, strict=True)])
            title = f"PSF, {'×'.join(map(str, model.reach))}"
            if len(model.reach) == 3:  # On a linear scale a stack's PSF shows only its focus.
                title, padded = f"{title}, square root", np.sqrt(np.maximum(padded, 0))
            return [Panel(title, padded, "magma")]
        case MatrixModel(matrix=matrix):
            step = -(-max(matrix.shape) // _LONGEST_SIDE_SHOWN)
            if type(matrix) is np.ndarray:
                entries = matrix[::step, ::step]
            else:
                entries = matrix.tocsr()[::step, ::step].toarray()
            return [Panel("Matrix, {}×{}".format(*matrix.shape), entries[None], "magma")]
        case KSpaceSampling(mask=mask):
            return [Panel(f"k-space mask: {mask.mean():.1%} sampled", mask[None])]
    return []


def residual_panel(model: ForwardModel, data: Array, plane: Array) -> Panel:
    """What a restored plane leaves unexplained; NaN where that depends on x's lost margin."""
    x, title = model.extend(plane), "Residual, y − Ax"
    residual = data - model.predict(x)
    if isinstance(model, KSpaceSampling):
        if plane.shape[1:] != model.mask.shape:  # A x needs what was cropped away.
            return Panel("Zero-filled − result", model.frame(model.start(data)) - plane)
        return Panel("Residual, Aᴴ(y − Ax)", model.frame(model.start(residual)))
    if x.shape == plane.shape or not isinstance(model, LocalModel):
        return Panel(title, residual)
    pairs = zip((1, *model.reach), residual.shape, strict=True)
    inside = tuple(slice((k - 1) // 2, n - k // 2) for k, n in pairs)
    if residual[inside].size < residual.size / 4:
        return Panel(f"{title}, with x's edges continued", residual)
    known = np.full_like(residual, np.nan)
    known[inside] = residual[inside]
    return Panel(title, known)
