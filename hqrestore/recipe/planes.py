"""The rules for each plane: its priors and bounds, and the strategy that tunes it."""

import math
from dataclasses import replace

import numpy as np

from hqrestore import priors
from hqrestore.arrays import Shape
from hqrestore.config import Prior
from hqrestore.config.tables import Table, of_plane
from hqrestore.forward import Acquisition
from hqrestore.inspect.findings import Findings, PlaneFindings
from hqrestore.inspect.marks import has_one_sided_term
from hqrestore.noise.camera import CameraNoise
from hqrestore.noise.photons import PhotonNoise
from hqrestore.problem import MOST_LIGHTS
from hqrestore.recipe.recipe import Draft, PlaneRecipe
from hqrestore.recipe.stated import stated_stage
from hqrestore.stage import Stage
from hqrestore.tuning import (
    least_squares,
    narrow,
    network,
    refining,
    roughness,
    trained,
    undersampled,
)
from hqrestore.tuning.plan import Brief, Strategy

# A clipped lamp may be far brighter than white. At their full weight the priors would flatten it,
# and dig a dark moat to make up for that. Less weight than this would be slow to solve.
_SMOOTHING_OF_LAMPS = 0.2
_NETWORK_PIXELS = 4_500_000  # A smaller plane gets several views, while the wait is a few seconds.


def plane_recipe(
    draft: Draft, findings: Findings, number: int, scale: float, acquisition: Acquisition
) -> PlaneRecipe:
    model, layout = acquisition.models[number], acquisition.layout
    is_coded = model.curve is not None
    settings, found, count = draft.settings, findings.planes[number], len(findings.planes)
    wanted = stated_stage(settings, number, count, scale)
    chromas = (_chroma(draft, table, findings, number) for table in settings.priors)
    chosen = (replace(p, chroma=c) for p, c in zip(wanted.priors, chromas, strict=True))
    wanted = replace(
        wanted, priors=tuple(chosen), lower=_lower_bound(draft, found, wanted, is_coded)
    )
    if is_passed := layout.planes[number].get(layout.channel_axis) in findings.psfs.passed:
        wanted = replace(wanted, priors=tuple(replace(p, beta=0.0) for p in wanted.priors))
    spectrum = None
    if isinstance(found.noise, CameraNoise):
        spectrum = found.noise.spectrum
        if settings.noise.spectrum == "auto":
            draft.note("noise", found.noise.name, "that is what the calmest areas show")
    has_lamps = 0 < found.clipped_share <= MOST_LIGHTS and has_one_sided_term(settings)
    has_lamps &= not is_coded  # A curve already makes lamps cheap for the priors.
    if has_lamps:
        draft.note("clipped areas", "lamps", "they are small, so they may be far above white")
    brief = Brief(
        wanted=wanted,
        gradient_strategy=_strategy(replace(wanted, priors=Stage().priors), findings)[0],
        chroma=found.chroma,
        spectrum=spectrum,
        compression=found.compression,
        views=_views(model.shape[1:]),
        psf_error=findings.psfs.error,
        is_finished=settings.blur.finish is True,
    )
    return PlaneRecipe(
        noise=found.noise,
        brief=brief,
        strategy=_strategy(wanted, findings)[0],
        clipped_smoothing=_SMOOTHING_OF_LAMPS if has_lamps else 1.0,
        is_passed=is_passed,
    )


def note_strategy(draft: Draft, findings: Findings, planes: int) -> None:
    if draft.settings.tunes_beta:
        draft.note("beta", *_strategy(stated_stage(draft.settings, 0, planes, 1), findings)[1:])


def _strategy(wanted: Stage, findings: Findings) -> tuple[Strategy, str, str]:
    """The strategy that tunes these priors, its name, and the reason for it."""
    kinds = {type(prior) for prior in wanted.priors}
    if priors.RoughnessPrior in kinds:
        return roughness.plan, "from the spectrum", "the roughness prior models that spectrum"
    if priors.NetworkPrior in kinds:
        return network.plan, "from the noise", "the network is told what was measured"
    if priors.LearnedPrior in kinds:
        return trained.plan, "as trained", "the learned prior knows what each noise calls for"
    if findings.is_kspace:
        return undersampled.plan, "from the noise", "no trial can judge missing frequencies"
    if wanted.fidelity.name != "square":
        return narrow.plan, "by holding samples out", "a robust data term assumes no noise model"
    plain = [prior for prior in wanted.priors if not isinstance(prior, priors.CosinePrior)]
    if any(prior.name == "lp" or not prior.potential.convex for prior in plain):
        return narrow.plan, "as for a convex prior", "a narrow potential is too slow to try"
    if priors.CosinePrior in kinds:
        return refining.plan, "from the gradient prior's", "dct refines that prior's result"
    return least_squares.plan, "by trial solves", "Stein's formula tells the error of each"


def _views(sizes: Shape) -> int:
    """How many views the network averages. A stack needs two, to hide the seams between groups."""
    return min(max(_NETWORK_PIXELS // math.prod(sizes), len(sizes) - 1), 4)


def _lower_bound(draft: Draft, found: PlaneFindings, wanted: Stage, is_coded: bool) -> float:
    if wanted.lower > -math.inf:
        return wanted.lower
    level: float | None
    if isinstance(found.noise, PhotonNoise):
        name, level, reason = "the background", found.noise.darkest, "no light is below zero"
    elif is_coded:
        name, level, reason = "black", 0.0, "no light is below zero"
    else:
        name, level, reason = "under the sky", found.sky, "small lights would ring below it"
    if level is None or level >= wanted.upper:
        return -math.inf
    draft.note("bounds.lower", name, reason)
    return level


def _chroma(draft: Draft, table: Prior, findings: Findings, number: int) -> Table | None:
    """The matrix through which a prior sees the colours of a plane."""
    found = findings.planes[number]
    stated = of_plane(table, "prior", "chroma", number, len(findings.planes))
    is_usual = table.beta == "auto" and table.operator in ("gradient", "hessian", "dct")
    if table.chroma == "auto" or (table.chroma is None and is_usual):
        if found.chroma is not None:
            draft.note("prior.chroma", "auto", "the chroma varies less than the luminance")
        return found.chroma
    if stated == "none" or found.channels != 3:
        return None
    if isinstance(stated, float):  # It keeps grey as it is, and multiplies departures from grey.
        return tuple(map(tuple, (stated * np.eye(3) + (1 - stated) / 3).tolist()))
    return stated  # type: ignore[no-any-return]
