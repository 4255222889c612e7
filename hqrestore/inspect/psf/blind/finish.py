"""Bringing out the fine detail of the PSF that the search found, or its exact formula."""

import numpy as np

from hqrestore.inspect.psf.blind import fitting, models, shapes
from hqrestore.inspect.psf.blind.judge import EXACT, Candidate, Judge
from hqrestore.inspect.psf.blind.models import Model

_QUIET_SHARE = 0.04  # Of the energy. With more noise, a path is not made so thin.
_LIKE_A_FORMULA = 0.93
# The merit hardly sees how thin a path is, so thinning may cost this share of the agreement.
_THINNED = 0.05
# A curve or clipped lamps mislead the cartoon. So unless the agreement shows the blur to be nearly
# linear, the thinned PSF must keep this likeness to the one that was found.
_SAME_SHAPE = 0.95
# The merit that a formula may lack and still be preferred, and one that the PSF looks like. A PSF
# of any shape gains about that much by fitting the scene.
_FORMULA, _LIKE = 0.005, 0.025
_GAUSSIAN_LEAD = 0.02  # In likelihood for each frequency. Noise hides a small disk's zeros too.


def finished(found: Candidate) -> Candidate:
    judge, level = Judge(found.level), found.level
    recipe = fitting.FINE if level.noise_share < _QUIET_SHARE else fitting.NOISY
    thinned = judge(fitting.refined(level, shapes.balanced(found.psf), recipe))
    is_sound = thinned.merit > found.merit - _THINNED * max(found.agreement, 0.05)
    is_sound &= found.agreement > EXACT or shapes.likeness(thinned.psf, found.psf) > _SAME_SHAPE
    psf = thinned.psf if is_sound or found.model else found.psf
    free = judge(shapes.windowed(shapes.balanced(psf), 0, level.room))
    guesses = [found.model] if found.model else []
    guesses += [model for model in models.from_moments(free.psf) if _looks_like(free, model)]
    formulas = []
    for guess in models.distinct(guesses, level.room):
        model = models.improved(guess, judge.spectrum.misfit, (0.6, 0.25, 0.1), level.room)
        formula = judge(model.psf(), model)
        if formula.merit > free.merit - (_LIKE if _looks_like(free, model) else _FORMULA):
            formulas.append(formula)
    best = max(formulas, key=lambda formula: formula.merit, default=free)
    return _disk_or_gaussian(judge, best)


def _looks_like(found: Candidate, model: Model) -> bool:
    return shapes.likeness(model.psf(), found.psf) > _LIKE_A_FORMULA


def _disk_or_gaussian(judge: Judge, found: Candidate) -> Candidate:
    """Edges look much alike under both, but only a disk leaves detail beyond its first zero."""
    if found.model is None or found.model.kind != "disk":
        return found
    misfit, widths = judge.spectrum.misfit, found.model.width * np.linspace(1.0, 1.4, 9)
    gaussian = min((Model("gaussian", float(w)) for w in widths), key=lambda m: misfit(m.psf()))
    is_likelier = misfit(gaussian.psf()) < misfit(found.psf) - _GAUSSIAN_LEAD
    return judge(gaussian.psf(), gaussian) if is_likelier else found
