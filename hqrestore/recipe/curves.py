"""input.curve: whether the file's values code the light that was blurred, and how."""

from hqrestore.config import Config
from hqrestore.core.curve import Curve
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.coding import Coding
from hqrestore.inspect.findings import Findings
from hqrestore.recipe.recipe import Draft
from hqrestore.text import Detail


def choose_curve(draft: Draft, findings: Findings, *, is_automatic: bool) -> None:
    """Without a blur the curve changes nothing: noise is removed from the values as they are."""
    settings = draft.settings
    if is_automatic and findings.psfs.each:
        coding, reason = _automatic(settings, findings)
        draft.set("input.curve", coding, reason)
        if findings.is_photograph or coding != "linear":
            name = {"srgb": "the sRGB curve", "linear": "no curve"}.get(
                str(coding), f"a gamma of {coding}"
            )
            draft.notices.append(Detail(f"deblurring with {name}, since {reason}"))


def _automatic(settings: Config, findings: Findings) -> tuple[Coding, str]:
    if not has_squares(settings):
        return "linear", "the noise model is for the values as they are"
    believed = findings.stated_curve or ("srgb" if findings.is_for_screens else None)
    if believed not in (None, "linear") and findings.in_light is False:
        return "linear", "the edges show that the blur came after the file's curve"
    if findings.stated_curve:
        return findings.stated_curve, "the file's colour tags say so"
    if believed:
        return believed, "cameras and screens use it in this format"
    if findings.in_light:
        return "srgb", "the edges show that the blur came before a curve"
    return "linear", "the file states none"


def has_squares(settings: Config) -> bool:
    """Whether the data term is one that can see a curve."""
    return settings.fidelity is None and settings.noise.kind != "poisson"


def curve_of(settings: Config, image: Image, scale: float) -> Curve | None:
    """In solver units. Floats are white at 1, or at input.scale if that is given."""
    coding = settings.input.curve
    if coding in (None, "auto", "linear", 1):
        return None
    if not has_squares(settings):
        raise InputError(
            "input.curve is for a square data term: photons are counted before any curve, so "
            'set noise.kind = "gaussian" and leave [fidelity] out, or set input.curve = "linear"'
        )
    white = image.full_scale / scale if image.dtype.kind in "ui" else 1.0
    return Curve(white=white) if isinstance(coding, str) else Curve(coding or 1.0, 0.0, white)
