"""Data that a user's matrix made from each flattened channel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.config import Config
from hqrestore.core.operators import Matrix, Operator, PerChannel
from hqrestore.errors import InputError
from hqrestore.files import Image, read_matrix
from hqrestore.files.layout import Layout
from hqrestore.forward.acquisition import Acquisition, of_pixels
from hqrestore.forward.base import ForwardModel
from hqrestore.text import Notify


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixModel(ForwardModel):
    matrix: Any  # Dense or sparse.
    channel_shape: Shape  # The shape of one channel of the data.

    @property
    def data_shape(self) -> Shape:
        return (self.shape[0], *self.channel_shape)

    @cached_property
    def operator(self) -> Operator:
        return PerChannel([Matrix(self.matrix, self.shape[1:], self.channel_shape)] * self.shape[0])

    def start(self, data: Array) -> Array:
        return data if data.shape == self.shape else np.zeros(self.shape, data.dtype)

    def gain(self, data: Array) -> float:
        """A PSF sums to 1, but a matrix need not."""
        back = self.operator.adjoint(data.astype(float))
        again = self.operator.apply(back)
        return math.sqrt(np.mean(again**2) / np.mean(back**2)) if again.any() else 1.0

    def brightness(self, data: Array) -> Array:
        return data / self.gain(data)


def acquire(config: Config, image: Image, notify: Notify) -> Acquisition:
    """If the matrix is not square, it maps the input to or from a 1-D signal."""
    assert isinstance(config.blur.path, Path)
    matrix, is_clean = read_matrix(config.blur.path), config.input.degrade
    rows, columns = matrix.shape
    ours, other = (columns, rows) if is_clean else (rows, columns)
    size = math.prod(Layout(image.axes, image.shape).spatial_shape)
    if ours != size:
        raise InputError(
            f"blur.path, {config.blur.path}, is a {rows}×{columns} matrix, but it needs one "
            f"{'column' if is_clean else 'row'} for each of the input's {size} samples"
        )
    data = result = image
    if rows != columns:
        if size != math.prod(image.shape):
            raise InputError("a matrix that is not square needs an input with a single channel")
        signal = Image(np.zeros(other, image.dtype), "X", full_scale=image.full_scale)
        data, result = (signal, image) if is_clean else (image, signal)
    channel_shape = Layout(data.axes, data.shape).spatial_shape

    def model(layout: Layout, _: int) -> MatrixModel:
        return MatrixModel(shape=layout.plane_shape, matrix=matrix, channel_shape=channel_shape)

    size = 3 * 8 * matrix.size  # As read, converted and transposed.
    return replace(of_pixels(config, data, result, model), name="a blur matrix", model_bytes=size)
