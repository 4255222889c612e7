"""blur.finish: whether the finishing network follows the solve."""

from hqrestore.config.blur import PHOTON_COUNTERS
from hqrestore.errors import InputError
from hqrestore.forward import Acquisition
from hqrestore.inspect.findings import Findings
from hqrestore.recipe.recipe import Draft


def choose_finish(
    draft: Draft, findings: Findings, acquisition: Acquisition, *, is_study: bool
) -> None:
    """A study compares the minimisers themselves, so it gets the network only if it asks."""
    settings, asked = draft.settings, draft.settings.blur.finish
    is_estimate = findings.psfs.source == "estimate"
    if asked is True and not findings.psfs.each:
        draft.settings = settings.with_values({"blur.finish": None})
        if not is_estimate:
            draft.notices.append("blur.finish is ignored because there is no PSF")
    elif asked is True and (len(acquisition.layout.spatial) != 2 or findings.is_mosaic):
        raise InputError(
            "blur.finish = true needs pictures, not a signal, a stack or a mosaic: leave it out"
        )
    elif asked == "auto" or (asked is None and settings.chooses_models and not is_study):
        draft.settings = settings.with_values({"blur.finish": None})
        is_photo = findings.is_photograph and bool(findings.psfs.each) and not findings.is_mosaic
        is_photo &= settings.noise.kind == "gaussian" and settings.blur.psf not in PHOTON_COUNTERS
        if is_photo and is_estimate:
            draft.set("blur.finish", True, "an estimated PSF seldom holds all over a photograph")
