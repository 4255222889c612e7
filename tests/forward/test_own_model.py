"""A forward model that the package knows nothing of: a blur, then every second pixel."""

from dataclasses import dataclass, replace
from functools import cached_property

import imageio.v3 as iio
import numpy as np
from scipy import ndimage, sparse

import hqrestore
from hqrestore import forward
from hqrestore.forward import LocalModel
from hqrestore.forward.acquisition import of_pixels
from hqrestore.forward.blur import Blur
from hqrestore.forward.psfs import gaussian
from tests.support import blocks


@dataclass(frozen=True, eq=False, kw_only=True)
class Downsampling(LocalModel):
    sigma: float
    reach = (5, 5)
    data_shape = property(lambda self: (1, self.shape[1] // 2, self.shape[2] // 2))

    @cached_property
    def operator(self):
        blur = Blur(shape=self.shape, psfs=(gaussian(self.sigma),), boundary="reflect")
        picks = sparse.kron(*(sparse.eye(n, format="csr")[::2] for n in self.shape[1:]), "csr")
        return hqrestore.Matrix(picks, self.shape, self.data_shape) @ blur.operator

    def start(self, data):
        return data.repeat(2, axis=1).repeat(2, axis=2)


def acquire(config, image, notify):
    def model(layout, number):
        return Downsampling(shape=layout.plane_shape, sigma=config.blur.sigma)

    return of_pixels(
        config, image, replace(image, pixels=np.zeros([2 * n for n in image.shape])), model
    )


def test_it_gets_an_automatic_beta_tiles_and_a_report(tmp_path, monkeypatch):
    monkeypatch.setitem(forward.BY_NAME, "gaussian", acquire)
    monkeypatch.chdir(tmp_path)
    np.save("sharp.npy", sharp := blocks((180, 200)))
    small = ndimage.gaussian_filter(sharp, 1)[::2, ::2]
    np.save("small.npy", small + np.random.default_rng(0).normal(0, 0.01, small.shape))
    config = tmp_path / "job.toml"
    config.write_text('input.path = "small.npy"\nblur = {psf = "gaussian", sigma = 1}')
    whole = hqrestore.run(config, ["input.reference=sharp.npy"])
    interpolated = ndimage.map_coordinates(small, np.indices(sharp.shape) / 2, mode="nearest")
    assert np.std(whole.image - sharp) < 0.8 * np.std(interpolated - sharp)
    tiled = hqrestore.run(config, ["batch.memory=2.5MB", "output.report=true"])
    assert (tiled.summary["tiles"] > 1, tiled.summary["beta"]) == (True, whole.summary["beta"])
    assert np.std(tiled.image - whole.image) < 2e-3
    assert iio.imread("small.restored.report.png").std() > 10
