import csv
import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from hqrestore.errors import InputError, RunError
from hqrestore.files import (
    Image,
    check_writable,
    write_csv,
    write_image,
    write_json,
)
from hqrestore.files.atomic import atomic_output

KILLED_WHILE_WRITING = """
import os, signal, sys
import numpy as np
from hqrestore.files import Image, raw, write_image

raw.RawArray.__setitem__ = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
write_image(sys.argv[1], np.ones(4), Image.from_array(np.ones(4)))
"""


@contextmanager
def room_for(size):
    """A limit on file size makes real writes fail part-way, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp", ".pgm", ".npy", ".cfl", ".csv"])
@pytest.mark.parametrize("share", [0.5, 0.999])
def test_a_full_disk_leaves_the_earlier_output(tmp_path, suffix, share):
    template = Image.from_array(np.random.default_rng(0).integers(0, 255, (50, 50), np.uint8))
    path = tmp_path / f"a{suffix}"
    write_image(path, template.pixels, template)
    size = path.stat().st_size
    write_image(path, template.pixels[:2], Image.from_array(template.pixels[:2]))
    before = contents(tmp_path)
    with pytest.raises(RunError, match="cannot be written"), room_for(int(share * size)):
        write_image(path, template.pixels, template)
    assert contents(tmp_path) == before


def test_a_kill_leaves_the_earlier_output(tmp_path):
    path = tmp_path / "a.npy"
    path.write_bytes(b"earlier")
    run = subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, path], check=False)
    assert run.returncode == -signal.SIGKILL
    assert path.read_bytes() == b"earlier"
    assert list(tmp_path.glob("[!.]*")) == [path]


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / "a.txt"):
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_folders_permissions_and_links(tmp_path):
    path, link = tmp_path / "new" / "a.json", tmp_path / "link.json"
    write_json(path, 1)
    (tmp_path / "ordinary").touch()
    assert path.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    write_json(link, 2)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("2\n", 0o640)


def test_check_writable(tmp_path):
    source = tmp_path / "in.png"
    source.write_bytes(b"input")
    (tmp_path / "soft.png").symlink_to(source)
    (tmp_path / "hard.png").hardlink_to(source)
    (tmp_path / "k.hdr").touch()
    os.mkfifo(tmp_path / "pipe")
    causes = dict.fromkeys(
        ["in.png", "new/../in.png", "soft.png", "hard.png", "k.cfl"], "the input"
    )
    causes |= {".": "folder", "pipe": "pipe", "in.png/a.png": "Not a directory", "a" * 300: "long"}
    before = set(tmp_path.iterdir())
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check_writable([tmp_path / name], [source, tmp_path / "k.cfl"])
    check_writable([tmp_path / "new" / "out.png"], [source])
    assert set(tmp_path.iterdir()) == before


def test_csv_cells_stay_plain_text(tmp_path):
    row = ["=1+1", "-a.png", "@x", "a\nb,c", -1.5e-7, np.float32(2), None]
    write_csv(tmp_path / "a.csv", "abcdefg", [row])
    written = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert written[1] == ["'=1+1", "'-a.png", "'@x", "a\\nb,c", "-1.5e-07", "2.0", ""]


def test_json_is_strict(tmp_path):
    write_json(
        tmp_path / "a.json", {"a": (np.inf, np.float32("nan"), np.arange(2)), "b": Path("x")}
    )
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [None, None, [0, 1]], "b": "x"}
