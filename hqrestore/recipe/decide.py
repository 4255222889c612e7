"""From the config and the findings to a recipe. Each rule for a whole file is a function here."""

import math
from dataclasses import replace

from hqrestore.config import Config, Prior
from hqrestore.config.applicable import ignored_by
from hqrestore.config.blur import PHOTON_COUNTERS
from hqrestore.config.noise import MEASURED_KEYS
from hqrestore.errors import InputError
from hqrestore.forward import Acquisition, LocalModel, blur
from hqrestore.forward.blur import Blur
from hqrestore.inspect.findings import Findings
from hqrestore.inspect.noise.few import FEW_THROUGHOUT
from hqrestore.inspect.stars.field import width_of
from hqrestore.recipe.curves import choose_curve, curve_of
from hqrestore.recipe.finish import choose_finish
from hqrestore.recipe.planes import note_strategy, plane_recipe
from hqrestore.recipe.recipe import Draft, Recipe
from hqrestore.recipe.series import choose_time
from hqrestore.recipe.stated import check_settings
from hqrestore.text import Detail
from hqrestore.tuning.constants import NEARLY_WHOLE

_MOST_SAMPLES = 10_000_000  # Pixels times channels that a filter bank deblurs in about a minute.
_STAR_SHARE = 0.6  # Of the PSF's width. Much narrower stars would look square.
_LEAST_SIDE = 16  # Of a picture for the network.


def decide(
    config: Config,
    findings: Findings,
    acquisition: Acquisition,
    shared: Config | None = None,
    half_quadratic: bool = False,
) -> Recipe:
    """Without the findings of the planes, this gives an outline that is enough to size the job.

    `shared` are the settings that a batch tuned for all of its files. `half_quadratic` asks for a
    prior that those forms can solve.
    """
    draft = Draft(config)
    _choose_blur(draft, findings, acquisition)
    is_left_alone = findings.psfs.source == "estimate" and not findings.psfs.each
    is_left_alone &= all(prior.beta == "auto" for prior in config.priors)
    if shared is not None and config.input.spoilt is None:  # So that all of its files match.
        draft.settings = draft.settings.with_values({"input.spoilt": shared.input.spoilt or "keep"})
    splits_mosaic = _choose_screening(draft, findings, acquisition)
    _choose_noise(draft, findings)
    choose_finish(draft, findings, acquisition, is_study=half_quadratic)
    _choose_prior(draft, findings, acquisition, is_left_alone, half_quadratic=half_quadratic)
    draft.notices += ignored_by(draft.settings, config)
    if is_left_alone:
        _leave_alone(draft, findings)
    elif shared is not None:
        _share(draft, shared)
    _choose_what_to_measure(draft, config)
    if shared is not None and config.input.curve is None:
        draft.settings = draft.settings.with_values({"input.curve": shared.input.curve})
    is_open = config.measures_curve and (shared is None or config.input.curve == "auto")
    choose_curve(draft, findings, is_automatic=is_open)

    acquisition = choose_time(draft, findings, acquisition)
    settings, psfs = draft.settings, findings.psfs
    image, scale = acquisition.result, settings.input.scale or acquisition.scale
    if psfs.each:
        curve = curve_of(settings, image, scale)
        blurred = blur.acquire(
            settings, image, psfs.each, by_slice=psfs.by_slice, curve=curve, grids=psfs.grids
        )
        acquisition = replace(blurred, data=acquisition.data)
        if splits_mosaic and (findings.is_starry_mosaic or settings.noise.kind == "poisson"):
            draft.note("colours", "at half size", "a star between their pixels would lose light")
            models = [replace(m, halves_mosaic=True) for m in blurred.models if isinstance(m, Blur)]
            acquisition = replace(acquisition, models=[*models])
    count = len(acquisition.models)
    check_settings(settings, count)
    note_strategy(draft, findings, count)
    planes = tuple(
        plane_recipe(draft, findings, n, scale, acquisition) for n in range(len(findings.planes))
    )
    may_widen = _may_outgrow(config, findings, image.dtype.itemsize)
    if may_widen:
        draft.note("output.dtype", "float32 if needed", "gathered light may outgrow the integers")
    return Recipe(
        settings=settings,
        acquisition=acquisition,
        planes=planes,
        choices=tuple(draft.choices),
        notices=tuple(draft.notices),
        splits_mosaic=splits_mosaic,
        may_widen_output=may_widen,
        is_left_alone=is_left_alone,
    )


def _may_outgrow(config: Config, findings: Findings, depth: int) -> bool:
    """Whether the result may pass the largest integer, and still be right. `depth` is in bytes."""
    has_stars = depth > 1 and any(plane.sky is not None for plane in findings.planes)
    is_deblurred = bool(findings.psfs.each) and not config.input.degrade
    gathers = findings.psfs.source in PHOTON_COUNTERS
    gathers |= is_deblurred and (findings.is_measurement or has_stars)
    return gathers and "dtype" not in config.output.model_fields_set


def _choose_blur(draft: Draft, findings: Findings, acquisition: Acquisition) -> None:
    settings, psfs = draft.settings, findings.psfs
    if settings.blur.psf == "auto" and psfs.source == "none":
        draft.set("blur.psf", "none", "so few photons cannot show a blur")
    elif settings.blur.psf == "auto":
        states = "states no" if psfs.source == "estimate" else "states its"
        draft.set("blur.psf", psfs.source, f"the file {states} optics")
    if "optics" in psfs.facts and settings.blur.vectorial is None and settings.chooses_models:
        draft.set("blur.vectorial", True, "polarisation widens the PSF of a real objective")
    if psfs.source == "points" and psfs.grids and not isinstance(settings.blur.regions, tuple):
        draft.set(
            "blur.regions", psfs.grids[0].shape[:2], "the stars' width changes across the frame"
        )
    if psfs.resampled and settings.blur.resample is None:
        draft.set("blur.resample", True, "the PSF's file states another pixel size")
    has_blanks = settings.input.mask or {settings.input.nodata, acquisition.data.nodata} != {None}
    is_open = settings.blur.margin is None and settings.blur.boundary == "unknown"
    may_narrow = is_open and settings.tunes_beta and not (settings.input.degrade or has_blanks)
    if may_narrow and (margin := findings.narrow_margin):
        draft.set("blur.margin", margin, "the specimen is isolated")
        draft.notices.append(
            Detail(
                f"the specimen is isolated, so blur.margin = {list(margin)} is enough, and faster"
            )
        )


def _choose_screening(draft: Draft, findings: Findings, acquisition: Acquisition) -> bool:
    """Whether to seek spoilt pixels. Returns whether a mosaic's colours are restored apart."""
    settings = draft.settings
    if not isinstance(acquisition.models[0], LocalModel):
        draft.settings = settings.with_values({"input.spoilt": None})
    elif settings.input.spoilt is None and settings.chooses_models:
        draft.set("input.spoilt", "find", "the data are real, and beta is automatic")
    if findings.is_mosaic and draft.settings.input.spoilt == "find":
        draft.note("colours", "apart", "neighbouring pixels differ as in a camera's mosaic")
        draft.notices.append(
            "this is a colour mosaic: its colours are restored apart, and it stays a mosaic"
        )
        return True
    if findings.is_mosaic and settings.input.spoilt is None:
        draft.notices.append(
            'this looks like a colour mosaic: input.spoilt = "find" would keep its colours apart'
        )
    return False


def _choose_noise(draft: Draft, findings: Findings) -> None:
    settings, noise = draft.settings, draft.settings.noise
    is_open = noise.is_open and noise.sigma is noise.snr_db is None and not settings.input.degrade
    if is_open and settings.blur.psf in PHOTON_COUNTERS:
        draft.set("noise.kind", "poisson", "microscopes and telescopes count photons")
    elif is_open and findings.photons and not noise.model_fields_set & {*MEASURED_KEYS}:
        draft.set("noise.kind", "poisson", "a pixel holds only a few photons")
    elif is_open and _names_roughness(settings):
        draft.set("noise.kind", "poisson", "the roughness prior is for photon counts")
    elif noise.kind == "auto":  # Every kind that can be measured is a case of this model.
        draft.settings = settings.with_values({"noise.kind": "gaussian"})


def _choose_what_to_measure(draft: Draft, config: Config) -> None:
    settings, noise = draft.settings, draft.settings.noise
    is_real = not settings.input.degrade and settings.sampling is None
    is_asked = config.noise.kind == "auto" or (settings.tunes_beta and noise.spectrum != "none")
    if is_asked and is_real and noise.kind == "gaussian":
        for key in MEASURED_KEYS:
            if getattr(noise, key) is None:
                draft.set(f"noise.{key}", "auto", "real noise is seldom white and even")


def _choose_prior(
    draft: Draft,
    findings: Findings,
    acquisition: Acquisition,
    is_left_alone: bool,
    *,
    half_quadratic: bool,
) -> None:
    settings, prior = draft.settings, draft.settings.priors[0]
    is_open = prior.alpha == "auto" and not prior.stated & {"operator", "potential"}
    gathers = settings.blur.psf in PHOTON_COUNTERS or (findings.is_hazy and settings.tunes_beta)
    is_free = prior.operator == "auto" or (is_open and findings.photons is not None)
    gathers |= bool(findings.photons and findings.psfs.each) and not _is_faint_picture(findings)
    if is_open and gathers and not (half_quadratic or _roughness_lacks(settings)):
        draft.set(
            "prior.operator", "roughness", "the scene emits light, and its photons are counted"
        )
    elif is_free and _is_usual(settings) and not is_left_alone:
        if _suits_the_network(settings, findings, acquisition) and not half_quadratic:
            draft.set("prior.operator", "network", "it removes noise best, and is fast")
        elif findings.is_photograph and findings.psfs.each and not settings.blur.finish:
            _choose_for_a_blurred_photograph(draft, acquisition.result.shape)
    if any(each.operator == "auto" for each in draft.settings.priors):
        plain = {"operator": "gradient"}
        priors = (
            p.model_copy(update=plain) if p.operator == "auto" else p for p in settings.priors
        )
        draft.settings = draft.settings.with_values({"priors": tuple(priors)})
        draft.note("prior.operator", "gradient", "it is fast, and serves any kind of data")
    settings = draft.settings
    has_more = len(settings.priors) > 1 or settings.fidelity or settings.continuation
    if has_more and any(each.operator == "network" for each in settings.priors):
        raise InputError(
            'prior.operator = "network" has no objective to add to: leave out other priors, '
            '[fidelity] and [continuation], or use the prior "dct"'
        )
    is_network = settings.priors[0].operator == "network" and settings.tunes_beta
    may_count = settings.blur.psf == "none" or _is_faint_picture(findings)
    if is_network and may_count and settings.noise.kind == "poisson" and prior.anscombe is None:
        draft.set("prior.anscombe", True, "the network knows Gaussian noise best")
    if not _names_roughness(settings):
        return
    if lacks := _roughness_lacks(settings):
        raise InputError(f'prior.operator = "roughness" needs {" and ".join(lacks)}')
    if findings.is_hazy and settings.tunes_beta and "start" not in settings.solver.model_fields_set:
        draft.set("solver.start", "sketch", "haze settles fastest on binned pixels")
    _choose_stars(draft, findings)


def _choose_stars(draft: Draft, findings: Findings) -> None:
    """Whether stars are fitted apart, which needs the PSF of a single picture. One colour of a
    mosaic holds too few pixels of a star to fit it."""
    settings, prior, psfs = draft.settings, draft.settings.priors[0], findings.psfs.each
    is_own = settings.blur.psf == "points" and settings.blur.path is None
    asked = prior.star_width or ("auto" if is_own and settings.chooses_models else "none")
    if asked == "none" or not psfs or psfs[0].ndim != 2 or findings.is_mosaic:
        draft.settings = settings.with_values({"prior.star_width": None})
        if is_own and prior.width is None:
            draft.set("prior.width", 0.0, "a picture that gives its own PSF holds points")
    elif asked == "auto":
        width = round(_STAR_SHARE * min(map(width_of, psfs)), 2)
        draft.set("prior.star_width", max(width, 1.0), "stars are fitted apart from the rest")


def _is_usual(settings: Config) -> bool:
    """Whether the user has set nothing that calls for the gradient prior."""
    is_open = len(settings.priors) == 1 and settings.priors[0].stated <= {"strength"}
    is_plain = not (settings.fidelity or settings.continuation) and settings.solver.form == "auto"
    return is_open and is_plain and settings.noise.kind in ("gaussian", "poisson")


def _suits_the_network(settings: Config, findings: Findings, acquisition: Acquisition) -> bool:
    """Only denoising does: at deblurring and filling gaps the other priors are as good. With few
    photons, deblurring is mostly denoising."""
    sizes = acquisition.layout.spatial_shape
    is_denoising = settings.blur.psf == "none" and isinstance(acquisition.models[0], LocalModel)
    is_denoising |= _is_faint_picture(findings) and settings.noise.kind == "poisson"
    gaps = acquisition.data.non_finite / math.prod(acquisition.data.shape)
    is_filling = settings.input.mask is not None or gaps > 1 - NEARLY_WHOLE
    return is_denoising and not is_filling and len(sizes) > 1 and min(sizes[-2:]) >= _LEAST_SIDE


def _is_faint_picture(findings: Findings) -> bool:
    """Whether it is a blurred 2-D picture with few photons even in its bright parts."""
    is_picture = bool(findings.psfs.each) and findings.psfs.each[0].ndim == 2
    return is_picture and (findings.photons or math.inf) < FEW_THROUGHOUT


def _choose_for_a_blurred_photograph(draft: Draft, shape: tuple[int, ...]) -> None:
    if draft.settings.noise.kind != "gaussian":
        return
    # dct fits its weight on chroma to the picture, which matters more under a blur than training.
    name = "dct" if len(shape) == 3 else "learned"
    if math.prod(shape) > _MOST_SAMPLES:
        draft.notices.append(
            Detail(f"for so large a photograph, --prior {name} is better but takes minutes")
        )
        return
    draft.set("prior.operator", name, "it keeps the texture of a photograph")
    draft.notices.append(
        Detail(f"using the {name} prior, which suits photographs: --prior gradient is faster")
    )


def _names_roughness(settings: Config) -> bool:
    return any(prior.operator == "roughness" for prior in settings.priors)


def _roughness_lacks(settings: Config) -> list[str]:
    """What the roughness prior needs, and these settings do not give it."""
    is_blur = settings.sampling is None and settings.blur.psf != "matrix"
    needs = {
        'noise.kind = "poisson"': settings.noise.kind == "poisson",
        "no other prior": len(settings.priors) == 1,
        "no prior.potential": settings.priors[0].potential in (None, "square"),
        'solver.form = "auto"': settings.solver.form == "auto",
        "no bounds.upper": settings.bounds.upper is None,
        "no [fidelity]": settings.fidelity is None,
        "no [continuation]": settings.continuation is None,
        "a blur, not a matrix or k-space": is_blur,
    }
    return [need for need, is_met in needs.items() if not is_met]


def _leave_alone(draft: Draft, findings: Findings) -> None:
    """No blur was found, so the measured pixels stay. Gaps and impulses are still filled in."""
    if draft.settings.noise.kind in ("salt-pepper", "random-impulse"):
        return
    if findings.has_gaps and not _names_roughness(draft.settings):
        draft.set("noise.kind", "none", "no blur was found, so only the gaps are filled in")
    else:
        draft.settings = draft.settings.with_values({"priors": (Prior(),)})
        draft.set("prior.beta", 0.0, "no blur was found, so the picture is unchanged")


def _share(draft: Draft, shared: Config) -> None:
    if models_of(draft.settings) != models_of(shared):
        draft.notices.append("this file has another model than the batch's, so it has its own beta")
        return
    tables = {key: getattr(shared, key) for key in ("priors", "fidelity", "noise")}
    draft.settings = draft.settings.with_values(tables)
    draft.note("prior.beta", shared.priors[0].beta, "batch.share_beta gives all files the same")


def models_of(settings: Config) -> tuple[str, ...]:
    """Only files that agree in these can share a beta."""
    return settings.noise.kind, *(prior.operator for prior in settings.priors)
