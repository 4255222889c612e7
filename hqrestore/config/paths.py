"""File names in a config: made absolute when read, and expanded as globs on request."""

import glob
import os
import re
from pathlib import Path

from pydantic import ValidationInfo

from hqrestore.config.values import closest, each, is_word, shown

_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_ESCAPED = re.compile(r"[\x00-\x1f]")
_START_WORDS = ("observed", "zeros", "random", "sketch")
BACKSLASH_ADVICE = "write paths with / or in 'single quotes'"


class CommandLineText(str):
    """Text given with `--set`: as a path, it starts from the working directory."""


def read_path(value: object, info: ValidationInfo) -> Path:
    """An absolute path. The validation context is the folder that relative paths start from."""
    if isinstance(value, Path):
        return _absolute(value, info.context)
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be a file name in quotes, not {shown(value)}")
    if _ESCAPED.search(value):
        raise ValueError(
            f"has a control character in {shown(value)}: in double quotes a backslash starts "
            f"an escape, so {BACKSLASH_ADVICE}"
        )
    if _URL.match(value.strip()):
        raise ValueError(f"is a URL, {shown(value)}; download the file and give its path")
    base = None if isinstance(value, CommandLineText) else info.context
    path = _absolute(Path(value), base)
    if "\\" in value and not _split_existing(path)[0].as_posix().count("\\"):
        return _absolute(Path(value.replace("\\", "/")), base)  # Written on Windows.
    return path


def read_paths(value: object, info: ValidationInfo) -> tuple[Path, ...]:
    if isinstance(value, list | tuple):
        return each(lambda entry: read_path(entry, info), value)
    return (read_path(value, info),)


def read_path_or_paths(value: object, info: ValidationInfo) -> Path | tuple[Path, ...]:
    paths = read_paths(value, info)
    return paths[0] if len(paths) == 1 else paths


def read_start(value: object, info: ValidationInfo) -> str | Path:
    for word in _START_WORDS:
        if is_word(value, word):
            return word
    path = read_path(value, info)
    if not path.suffix and not os.path.lexists(path):
        guess = closest(path.name, _START_WORDS)
        hint = f"; did you mean {shown(guess)}?" if guess else ""
        raise ValueError(f"must be {', '.join(_START_WORDS)} or a file, not {shown(value)}{hint}")
    return path


def read_output_path(value: object, info: ValidationInfo) -> Path:
    """A file name that may hold {stem} and {suffix}; a final slash makes it a folder."""
    path = read_path(value, info)
    for name in re.findall(r"\{[^{}]*\}", _split_existing(path)[1]):
        if name not in ("{stem}", "{suffix}"):
            raise ValueError(f"holds {shown(name)}; only {{stem}} and {{suffix}} are filled in")
    return path / "{stem}.restored{suffix}" if str(value).endswith(("/", "\\")) else path


def is_glob(path: Path) -> bool:
    """Whether `path` is a pattern. A name that exists is never one, even with [ or * in it."""
    return any(sign in _split_existing(path)[1] for sign in "*?[")


def matching_paths(path: Path) -> list[Path]:
    """What a glob matches, sorted; any other path as it is, whether or not it exists."""
    if not is_glob(path):
        return [path]
    folder, pattern = _split_existing(path)
    # Unlike Path.glob, this skips hidden files as a shell does.
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(folder / name for name in names)


def _split_existing(path: Path) -> tuple[Path, str]:
    """The longest start of `path` that exists, and the rest."""
    existing = Path(path.anchor)
    for part in path.relative_to(existing).parts:
        if not os.path.lexists(existing / part):
            break
        existing /= part
    return existing, str(path.relative_to(existing))


def _absolute(path: Path, base: Path | None) -> Path:
    # Path.expanduser would raise on a file called "~draft.png".
    path = ((base or Path()) / os.path.expanduser(path)).absolute()  # noqa: PTH111
    if ".." not in path.parts:
        return path
    # Links before ".." decide where it leads. Links after it keep the name the user gave.
    cut = len(path.parts) - path.parts[::-1].index("..")
    return Path(os.path.realpath(Path(*path.parts[:cut])), *path.parts[cut:])
