"""A run's settings: read, checked and frozen. Imports no numerical library."""

from hqrestore.config.applicable import ignored_keys, to_mapping
from hqrestore.config.blur import Blur
from hqrestore.config.loading import config_from_mapping, load_config, with_overrides
from hqrestore.config.paths import is_glob, matching_paths
from hqrestore.config.prior import Fidelity, Prior
from hqrestore.config.schema import ArrayConfig, Config, Sampling

__all__ = [
    "ArrayConfig",
    "Blur",
    "Config",
    "Fidelity",
    "Prior",
    "Sampling",
    "config_from_mapping",
    "ignored_keys",
    "is_glob",
    "load_config",
    "matching_paths",
    "to_mapping",
    "with_overrides",
]
