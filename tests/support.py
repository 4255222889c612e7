"""Running the command in tests."""

import json
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from hqrestore.cli import app
from hqrestore.forward.blur import Blur
from hqrestore.noise import GaussianNoise
from hqrestore.problem import Problem

ROOT = Path(__file__).parent.parent


def command(*arguments):
    """The command, in this process. An exception that it lets out fails the test."""
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def summary_of(config, *settings):
    """The summary of a run that must succeed."""
    outcome = command("run", config, "--json", *(f"--set={setting}" for setting in settings))
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def problem_of(data, noise=None, weights=None, **blur):
    """The problem of one plane, (channels, *axes). `blur` may hold its PSFs and boundary."""
    return Problem(data, Blur(shape=data.shape, **blur), noise or GaussianNoise(), weights)


def blocks(shape=(48, 56), seed=0):
    """A piecewise constant picture in 0.1..0.9."""
    coarse = np.random.default_rng(seed).uniform(0.1, 0.9, [-(-n // 12) for n in shape])
    return coarse[np.ix_(*[np.arange(n) // 12 for n in shape])]
