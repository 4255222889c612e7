"""blur.psf = "estimate": the step that turns a job with an unknown blur into one with a PSF."""

from dataclasses import replace

import numpy as np

from hqrestore.arrays import Array
from hqrestore.config import Config, Prior
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.files.windows import Window
from hqrestore.forward import acquire
from hqrestore.pipeline.job import Job, sized
from hqrestore.pipeline.monitor import Monitor


def check_estimable(job: Job) -> None:
    layout = job.acquisition.layout
    if job.config.input.degrade:
        raise InputError('blur.psf = "estimate" cannot degrade a picture: name the blur to apply')
    if len(layout.spatial) != 2 or layout.sizes.get("T", 1) > 1:
        kind = "a signal" if len(layout.spatial) < 2 else "a stack or series of pictures"
        raise InputError(
            f"the blur can be estimated only for a single picture, and this is {kind}: give its "
            'PSF, or for a microscope its optics with blur.psf = "widefield" or "confocal"'
        )
    if job.is_mosaic:
        raise InputError("the blur of a colour mosaic cannot be estimated: demosaic it first")


def with_estimated_psf(job: Job, monitor: Monitor) -> Job:
    """The job as if that PSF had been given. All its planes and tiles share it."""
    from hqrestore.forward.blind import estimate_psf  # Few runs need its kernels.

    def read(window: Window) -> Array:
        planes = (job.read_data(number, window) for number in range(len(job.noises)))
        return np.concatenate(
            [np.where(known, v.astype(np.float32), np.nan) for v, known in planes]
        )

    def progress(done: float) -> None:
        monitor.phase(f"estimating the blur: {done:.0%}")

    progress(0)
    config, size = job.config, job.config.blur.size
    widest = max(size) if isinstance(size, tuple) else size
    estimate = estimate_psf(read, job.acquisition.layout.spatial_shape, widest, progress)
    # It is rounded as it will be saved, so that the saved one repeats this run.
    psf = np.ones((1, 1), np.float32) if estimate.psf is None else estimate.psf.astype(np.float32)
    if estimate.psf is None:
        if not estimate.doubt:
            monitor.notice("the picture is sharp, or has no one blur, so it is not deblurred")
        config = _unchanged(config).changed("blur", psf="none", size=None)
    else:
        keys = estimate.model or {"psf": "array"}
        config = config.changed("blur", size=None, **keys)
        model = ", ".join(f"{key} = {value}" for key, value in (estimate.model or {}).items())
        monitor.notice(f"estimated the blur: {model or 'a PSF of {}×{} pixels'.format(*psf.shape)}")
    if estimate.doubt:
        outcome = "it is not deblurred" if estimate.psf is None else "the restoration is cautious"
        monitor.warning(f"{estimate.doubt}, so {outcome}: give the PSF if you know it")
    given = [psf] if config.blur.psf == "array" else []
    # What would be said of a user's PSF file, such as that it is off centre, does not apply.
    acquisition = acquire(config, job.acquisition.data, Monitor().notice, given)
    models = [replace(model, error=estimate.error) for model in acquisition.models]
    acquisition = replace(acquisition, models=models, computed_psf=Image(psf, "YX"))
    if estimate.doubt:
        acquisition.facts["psf_doubt"] = estimate.doubt
    return sized(replace(job, config=config, acquisition=acquisition))


def _unchanged(config: Config) -> Config:
    """With no prior, the input is the minimiser. A beta that the user has fixed still applies."""
    if any(prior.beta != "auto" for prior in config.priors):
        return config
    return config.model_copy(update={"priors": (Prior(beta=0),)})
