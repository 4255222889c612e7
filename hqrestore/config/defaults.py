"""Settings whose defaults depend on the instrument. They are filled in, so a summary holds them."""

from hqrestore.config.schema import Config
from hqrestore.errors import InputError

_PHOTON_COUNTERS = ("widefield", "confocal", "points")  # Microscopes and telescopes.


def with_defaults(config: Config, *, is_hazy: bool = False, half_quadratic: bool = False) -> Config:
    """A config that fixes beta keeps its objective, unless its PSF is of a kind that has always had
    these defaults. `is_hazy` says that the PSF is like a widefield microscope's, and
    `half_quadratic` asks for a prior that those forms can solve."""
    blur, noise = config.blur, config.noise
    is_unstated = "kind" not in noise.model_fields_set and noise.sigma is noise.snr_db is None
    counts_photons = blur.psf in _PHOTON_COUNTERS or _names_roughness(config)
    if counts_photons and is_unstated and not config.input.degrade:
        config = config.changed("noise", kind="poisson")

    suits = blur.psf in _PHOTON_COUNTERS or (is_hazy and config.priors[0].beta == "auto")
    if suits and _leaves_prior_open(config) and not (half_quadratic or _obstacles(config)):
        config = _with_prior(config, operator="roughness")
    # A picture that gives its own PSF holds points, which no blob could fit.
    has_points = blur.psf == "points" and blur.path is None
    if has_points and _names_roughness(config) and config.priors[0].width is None:
        config = _with_prior(config, width=0.0)
    return config


def may_widen_output(config: Config) -> bool:
    """Whether a result that outgrows its input's integers is to be written as floats. Gathering
    haze or seeing back into points makes them many times brighter."""
    return config.blur.psf in _PHOTON_COUNTERS and "dtype" not in config.output.model_fields_set


def check_roughness(config: Config) -> None:
    if _names_roughness(config) and (obstacles := _obstacles(config)):
        raise InputError(f'prior.operator = "roughness" needs {" and ".join(obstacles)}')


def _names_roughness(config: Config) -> bool:
    return any(prior.operator == "roughness" for prior in config.priors)


def _with_prior(config: Config, **values: object) -> Config:
    first, *others = config.priors
    return config.model_copy(update={"priors": (first.model_copy(update=values), *others)})


def _leaves_prior_open(config: Config) -> bool:
    prior = config.priors[0]
    return prior.alpha == "auto" and not prior.model_fields_set & {"operator", "potential"}


def _obstacles(config: Config) -> list[str]:
    """What the roughness prior needs and this config does not give it."""
    needs = {
        'noise.kind = "poisson"': config.noise.kind == "poisson",
        "no other prior": len(config.priors) == 1,
        "no prior.potential": config.priors[0].potential in (None, "square"),
        'solver.form = "auto"': config.solver.form == "auto",
        "no bounds.upper": config.bounds.upper is None,
        "no [fidelity]": config.fidelity is None,
        "no [continuation]": config.continuation is None,
        "a blur, not a matrix or k-space": config.sampling is None and config.blur.psf != "matrix",
    }
    return [need for need, is_met in needs.items() if not is_met]
