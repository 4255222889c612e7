"""Noise models. docs/extending.md shows how to add one."""

from hqrestore.noise.camera import CameraNoise
from hqrestore.noise.gaussian import GaussianNoise
from hqrestore.noise.impulses import RandomImpulses, SaltAndPepper
from hqrestore.noise.photons import PhotonNoise

__all__ = ["BY_NAME", "GaussianNoise"]

BY_NAME: dict[str, type[GaussianNoise]] = {  # By noise.kind.
    "gaussian": CameraNoise,
    "none": GaussianNoise,
    "poisson": PhotonNoise,
    "salt-pepper": SaltAndPepper,
    "random-impulse": RandomImpulses,
}
