"""`hqrestore init`."""

import os
import re
import shlex
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hqrestore.cli import common
from hqrestore.cli.templates import Job, config_text, example_png
from hqrestore.errors import InputError

if TYPE_CHECKING:
    from hqrestore.files import Image


def init(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[INPUT]",
            readable=False,  # The readers' own messages say more than Typer's.
            help="The file to restore, or a quoted glob. Left out, an example picture is written.",
        ),
    ] = None,
    job: Annotated[
        Job | None,
        typer.Option(
            case_sensitive=False,
            help="Left out: mri for k-space, or else deblur. mri on an image simulates a scan.",
        ),
    ] = None,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="Where to write it; - prints it.")
    ] = "hqrestore.toml",
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also print the config.")
    ] = False,
) -> None:
    """Write a commented config to start from. No file is ever overwritten."""
    target = None if output == "-" else Path(output)
    folder = target.parent if target else Path()
    if target and target.suffix.lower() == ".json":
        raise InputError(f"{target}: a .json name is read as a summary; end --output in .toml")
    if source is None:
        job, picture = job or Job.DEBLUR, example_png()
        example = _example_path(folder, picture, target)
        text = config_text(job, example.name, simulate=True)
        files = {} if os.path.lexists(example) else {example: picture}
    else:
        job, text = _config_for(source, job, folder)
        files = {}
    if target:
        files = {target: text.encode(), **files}
    _create_all(files)

    if verbose and target:
        common.say(text)
    for path in files:
        common.say(f"wrote {common.short(path)}")
    if target is None:
        typer.echo(text.encode(), nl=False)
        return
    has_placeholder = source is not None and job is Job.DEBLUR and "\nsigma" in text
    first = "describe your blur under [blur], then " if has_placeholder else ""
    name = f"./{target}" if str(target).startswith(("-", "~")) else str(target)
    common.say(f"next, {first}run: hqrestore run {shlex.quote(name)}")


def _config_for(source: Path, job: Job | None, folder: Path) -> tuple[Job, str]:
    """The job and its config, once the input, or a glob's first match, is known to be readable."""
    from hqrestore.config import matching_paths
    from hqrestore.files import holds_kspace, open_image, read_kspace

    path = _path_from(folder, source)
    matches = matching_paths(source.absolute())
    if not matches:
        raise InputError(f"{source} matches no file; check the path")
    file, axes, psf = matches[0], None, "gaussian"
    if is_kspace := holds_kspace(file) or file.suffix.lower() in (".cfl", ".hdr"):
        read_kspace(file)
    else:
        with open_image(file) as image:
            shape, dtype, psf = image.shape, image.dtype, _psf_for(image)
        # Real and imaginary parts along a last axis could as well be two channels.
        in_pairs = job is Job.MRI and file.suffix.lower() == ".npy" and shape[2:][-1:] == (2,)
        is_kspace = dtype.kind == "c" or in_pairs
        if is_kspace:
            axes = {4: "TCYX", 5: "TCZYX"}.get(len(shape) - in_pairs)
    if is_kspace and job not in (None, Job.MRI):
        raise InputError(
            f"{source} holds complex k-space, which --job {job} cannot use: leave it out"
        )
    job = job or (Job.MRI if is_kspace else Job.DEBLUR)
    return job, config_text(
        job, path, simulate=job is Job.MRI and not is_kspace, axes=axes, psf=psf
    )


def _psf_for(image: "Image") -> str:
    """The optics that the file states, an estimate if the picture allows one, or a placeholder."""
    from hqrestore.config import Blur
    from hqrestore.files.layout import Layout
    from hqrestore.inspect.psf.blind.pyramid import SMALLEST_SIDE
    from hqrestore.inspect.psf.microscope import stated_psf

    layout = Layout(image.axes, image.shape)
    is_single = len(layout.spatial) == 2 and layout.sizes.get("T", 1) == 1
    is_estimable = is_single and min(layout.spatial_shape) >= SMALLEST_SIDE
    return stated_psf(Blur(), image) or ("estimate" if is_estimable else "gaussian")


def _path_from(folder: Path, source: Path) -> str:
    """The input's path from the config's folder. An absolute path outside it stays absolute."""
    # Links are followed first, as ".." will follow them. The input keeps its own name.
    start, end = Path(os.path.realpath(folder)), Path(os.path.realpath(source.parent), source.name)
    way = end
    if end.is_relative_to(start) or not source.is_absolute():
        with suppress(ValueError):  # There is no way from one Windows drive to another.
            way = Path(os.path.relpath(end, start))
    text = (end if str(way).startswith("~") else way).as_posix()  # A config reads ~ as home.
    if re.search(r"[\x00-\x1f\ud800-\udfff]", text):
        raise InputError(f"{text!a}: a config cannot hold control characters or bytes; rename it")
    return text


def _example_path(folder: Path, picture: bytes, config: Path | None) -> Path:
    """The first name that is free, or that holds this very picture from an earlier `init`."""

    def usable(path: Path) -> bool:
        with suppress(OSError):
            return path.stat().st_size == len(picture) and path.read_bytes() == picture
        return not os.path.lexists(path) and path != config

    return next(filter(usable, (folder / f"example{f'-{n}' * (n > 1)}.png" for n in count(1))))


def _create_all(files: dict[Path, bytes]) -> None:
    """Create all of these files or none of them, and never overwrite one."""
    created = []
    for path, content in files.items():
        try:
            with suppress(FileExistsError):  # If the parent is a file, `open` will say so.
                path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                created.append(path)
                file.write(content)
        except OSError as error:
            for ours in created:
                ours.unlink()
            exists = isinstance(error, FileExistsError)
            cause = "already exists" if exists else f"cannot be written ({error.strerror})"
            raise InputError(f"{path} {cause}: choose another name with --output") from None
