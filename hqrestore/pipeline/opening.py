"""Open an input and its companions as a job."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from hqrestore.arrays import Array
from hqrestore.config import Config
from hqrestore.config.defaults import check_roughness, with_defaults
from hqrestore.errors import InputError
from hqrestore.files import Image, count_series, holds_kspace, open_image
from hqrestore.files.layout import Layout
from hqrestore.forward import Acquisition, acquire, mri
from hqrestore.forward.base import Notify
from hqrestore.forward.haze import has_haze
from hqrestore.forward.psf_settings import needs_resampling
from hqrestore.noise import mosaic
from hqrestore.pipeline import companions
from hqrestore.pipeline.job import Job, sized
from hqrestore.pipeline.outputs import Outputs


@contextmanager
def open_job(
    config: Config,
    source: Path | Image,
    notify: Notify,
    *,
    psfs: Sequence[Array] = (),
    mask: Image | None = None,
    may_tile: bool = True,
    half_quadratic: bool = False,
) -> Iterator[Job]:
    """Open an input and its companions, and decide on tiles. No pixel is read that need not be."""
    with ExitStack() as stack:
        outputs = None
        if isinstance(source, Path):
            config, outputs = config.changed("input", paths=(source,)), Outputs.of(config, source)
        is_kspace = config.sampling is not None and not config.input.degrade
        if isinstance(source, Path) and (is_kspace or holds_kspace(source)):
            acquisition = mri.acquire_measured(config, source, notify)
        else:
            if isinstance(source, Path):
                source = stack.enter_context(
                    open_image(source, config.input.axes, config.input.series)
                )
            for notice in source.notices:
                notify(notice)
            source = _with_spacing(config, source)
            config = _with_resampling(config, source)
            # A blur that is yet to be estimated is at first taken as none.
            is_blind = config.blur.psf == "estimate" and config.sampling is None
            known = config.changed("blur", psf="none") if is_blind else config
            acquisition = acquire(known, source, notify, psfs)
            is_hazy = has_haze(acquisition.models[0].point_spread[0])
            config = with_defaults(config, is_hazy=is_hazy, half_quadratic=half_quadratic)
        check_roughness(config)
        images = {"mask": mask} if mask else {}
        for name, path in companions.paths(config).items():
            series = config.input.series if count_series(path) > 1 else None
            images[name] = stack.enter_context(open_image(path, None, series))
        if config.finds_spoilt and acquisition.models[0].reach is not None:
            # It is recorded, since the summary's fixed beta would make the default "keep".
            config = config.changed("input", spoilt="find")
        job = Job(
            config=config,
            acquisition=acquisition,
            images=images,
            stack=stack,
            outputs=outputs,
            may_tile=may_tile,
            is_mosaic=_is_mosaic(config, acquisition, notify),
        )
        yield sized(job)


def _is_mosaic(config: Config, acquisition: Acquisition, notify: Notify) -> bool:
    """Judged on the middle of the first plane."""
    model, layout = acquisition.models[0], acquisition.data_layout
    is_grey_image = len(model.shape) == 3 and model.shape == (1, *model.data_shape[1:])
    if config.input.degrade or model.reach is None or not is_grey_image or "S" in layout.axes:
        return False
    middle = tuple(slice(max(n // 2 - 256, 0), min(n // 2 + 256, n)) for n in model.shape[1:])
    if not mosaic.is_mosaic(layout.read(acquisition.data.pixels, 0, middle)[0]):
        return False
    if config.finds_spoilt:
        notify("this is a colour mosaic: its colours are restored apart, and it stays a mosaic")
    elif config.input.spoilt is None:
        notify(
            'this looks like a colour mosaic: input.spoilt = "find" would keep its colours apart'
        )
    return config.finds_spoilt


def _with_resampling(config: Config, image: Image) -> Config:
    """It is recorded, since the summary's fixed beta would leave the PSF as it is."""
    if config.tunes_beta and config.blur.resample is None and needs_resampling(config.blur, image):
        return config.changed("blur", resample=True)
    return config


def _with_spacing(config: Config, image: Image) -> Image:
    """input.spacing replaces what the file says."""
    if (steps := config.input.spacing) is None:
        return image
    axes = Layout(image.axes, image.shape).spatial
    steps = steps if isinstance(steps, tuple) else (steps,) * len(axes)
    if len(steps) != len(axes):
        raise InputError(
            f"input.spacing has {len(steps)} values, but the input's spatial axes are {axes}: "
            "give one number, or one for each"
        )
    spacing, metadata = dict(zip(axes, steps, strict=True)), replace(image.metadata, unit="µm")
    return image.updated(spacing=spacing, metadata=metadata)
