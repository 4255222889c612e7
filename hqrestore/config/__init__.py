"""A run's settings: read, checked and frozen. Imports no numerical library."""

from hqrestore.config.applicable import ignored_keys, to_mapping
from hqrestore.config.continuation import Continuation, Stage
from hqrestore.config.loading import config_from_mapping, load_config, with_overrides
from hqrestore.config.paths import is_glob, matching_paths
from hqrestore.config.schema import (
    Batch,
    Blur,
    Bounds,
    Config,
    Fidelity,
    Input,
    Noise,
    Output,
    Prior,
    Sampling,
    Solver,
)

__all__ = [
    "Batch",
    "Blur",
    "Bounds",
    "Config",
    "Continuation",
    "Fidelity",
    "Input",
    "Noise",
    "Output",
    "Prior",
    "Sampling",
    "Solver",
    "Stage",
    "config_from_mapping",
    "ignored_keys",
    "is_glob",
    "load_config",
    "matching_paths",
    "to_mapping",
    "with_overrides",
]
