"""Which settings the chosen options read: the rest get a notice and stay out of summaries."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hqrestore.config.blur import PHOTON_COUNTERS, PSF_KEYS, Blur
from hqrestore.config.noise import NOISE_KEYS, Noise
from hqrestore.config.prior import ALWAYS_ISOTROPIC, OPERATOR_KEYS, POTENTIAL_KEYS, Fidelity, Prior
from hqrestore.config.schema import PATTERN_KEYS, Config, Input, Sampling, Solver
from hqrestore.config.values import Section

Unused = Iterator[tuple[str, str]]  # Each key, with the reason that it is not read.


def ignored_keys(config: Config) -> dict[str, str]:
    """Each key that the user gave and that is ignored for any input, with its notice."""
    ignored = dict(_unused_schedules(config)) | _given_but_unused(config, config)
    pending = _depending_on_the_input(config)
    return {k: f"{k} is ignored because {why}" for k, why in ignored.items() if k not in pending}


def ignored_by(settings: Config, config: Config) -> list[str]:
    """Notices of the given keys that are ignored because of what was decided for one input."""
    ignored, pending = _given_but_unused(config, settings), _depending_on_the_input(config)
    return [f"{key} is ignored because {why}" for key, why in ignored.items() if key in pending]


def _given_but_unused(config: Config, settings: Config) -> dict[str, str]:
    decided = dict(_sections(settings))
    return {
        f"{label}.{key}": reason
        for label, section in _sections(config)
        for key, reason in _unused(decided.get(label, section), settings)
        if key in section.model_fields_set and getattr(section, key) not in (None, "auto")
    }


def _depending_on_the_input(config: Config) -> set[str]:
    """The keys that may yet be read, once the PSF, the noise and the prior have been chosen."""
    keys = {f"blur.{key}" for key in PSF_KEYS["auto"] if config.blur.psf == "auto"}
    may_count = config.blur.psf in (*PHOTON_COUNTERS, "auto")
    may_count |= config.priors[0].operator == "roughness"
    if may_count and config.noise.is_open:
        keys |= {f"noise.{key}" for key in (*NOISE_KEYS["gaussian"], *NOISE_KEYS["poisson"])}
    if "operator" not in config.priors[0].stated:
        keys |= {f"prior.{key}" for key in OPERATOR_KEYS["roughness"] + OPERATOR_KEYS["network"]}
    return keys


def _unused_schedules(config: Config) -> Unused:
    """An unused schedule stays in the summary, since its length sets the number of stages."""
    if config.continuation is None:
        return
    if config.continuation.fidelity_alpha and config.fidelity is None:
        yield "continuation.fidelity_alpha", "there is no [fidelity]"
    have_own = len(config.priors) > 1 and all(prior.alpha != "auto" for prior in config.priors)
    if config.continuation.prior_alpha and have_own:
        yield "continuation.prior_alpha", "each prior has its own alpha"


def to_mapping(config: Config) -> dict[str, Any]:
    """Every setting that applies, as JSON types. `config_from_mapping` reads it back.

    `prior` is always a list of tables, and `input.path` always a list.
    """
    mapping: dict[str, Any] = {}
    for label, section in _sections(config):
        unused = set(dict(_unused(section, config)))
        table = section.model_dump(by_alias=True, exclude_none=True, exclude=unused)
        table = {key: _plain(value) for key, value in table.items()}
        if isinstance(section, Prior):
            mapping.setdefault("prior", []).append(table)
        else:
            mapping[label] = table
    return mapping


def _plain(value: object) -> object:
    # Pydantic's JSON mode would fail on a file name that is not UTF-8.
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return str(value) if isinstance(value, Path) else value


def _sections(config: Config) -> Iterator[tuple[str, Section]]:
    for name, section in config:
        if name == "priors":
            for index, prior in enumerate(section):
                yield (f"prior.{index}" if len(section) > 1 else "prior"), prior
        elif section is not None:
            yield name, section


def _unused(section: Section, config: Config) -> Unused:
    match section:
        case Input() if section.degrade:
            yield "nodata", "degrade = true"
        case Blur():
            yield from _of_other_choices("psf", section.psf, PSF_KEYS)
            if section.boundary != "unknown":
                yield "margin", 'it needs boundary = "unknown"'
        case Sampling():
            yield from _of_other_choices("pattern", section.pattern, PATTERN_KEYS)
        case Noise():
            yield from _of_other_choices("kind", section.kind, NOISE_KEYS)
        case Fidelity():
            yield from _unused_by_potential(section)
            if config.continuation and config.continuation.fidelity_alpha:
                yield "alpha", "continuation.fidelity_alpha replaces it"
        case Prior():
            yield from _unused_by_potential(section)
            yield from _of_other_choices("operator", section.operator, OPERATOR_KEYS)
            if not all(prior.couple_channels for prior in config.priors):
                yield "chroma", "couple_channels = false"
            if section.beta != "auto":
                yield "strength", "beta is given"
            if config.noise.kind != "poisson":
                yield "anscombe", 'it needs noise.kind = "poisson"'
            if section.operator == "network":
                for key in "potential", "alpha", "chroma":
                    yield key, "the network has none"
            if section.operator in ALWAYS_ISOTROPIC and not section.isotropic:
                yield "isotropic", f'operator = "{section.operator}"'
            if config.continuation and config.continuation.prior_alpha and len(config.priors) == 1:
                yield "alpha", "continuation.prior_alpha replaces it"
        case Solver():
            yield from _unused_by_solver(section)


def _of_other_choices(
    chooser: str, chosen: str | None, own_keys: Mapping[str, tuple[str, ...]]
) -> Unused:
    reason = f'{chooser} = "{chosen}"' if chosen else f"{chooser} is left out"
    for keys in own_keys.values():
        yield from ((key, reason) for key in keys if key not in own_keys.get(chosen or "", ()))


def _unused_by_potential(term: Fidelity | Prior) -> Unused:
    yield from _of_other_choices("potential", term.potential, POTENTIAL_KEYS)
    if term.potential == "square":
        yield "alpha", 'potential = "square"'


def _unused_by_solver(solver: Solver) -> Unused:
    form = f'form = "{solver.form}"'
    if solver.form != "newton":
        yield "majorant", form
    if solver.form in ("auto", "memory-gradient"):
        yield from ((key, f"{form} has no inner PCG") for key in ("eta", "max_cg_iterations"))
    if solver.form not in ("additive", "newton"):
        yield "c", form
    if solver.form == "newton" and solver.majorant != "additive":
        yield "c", f'majorant = "{solver.majorant}"'
    if solver.tolerance is None and solver.stop != "change":
        yield "stop", "tolerance is left out"
