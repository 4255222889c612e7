"""The config reference in docs/ against the schema."""

import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
import pywt

from hqrestore.config.schema import SECTIONS, keys_of
from hqrestore.config.values import read_wavelet

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("config*.md"))
REFERENCE = "\n## ".join(page.read_text(encoding="utf-8") for page in PAGES)


def choices_in(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return set().union(*map(choices_in, get_args(annotation)))


def text_under(section):
    return REFERENCE.split(f"## [{section}]")[1].split("\n## ")[0]


@pytest.mark.parametrize("section", SECTIONS)
def test_the_reference_lists_exactly_the_keys(section):
    table = text_under(section).split("| key |")[1].split("\n\n")[0]
    first_cells = " ".join(re.findall(r"^\|([^|]*)", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(keys_of(section))


@pytest.mark.parametrize("section", SECTIONS)
def test_the_reference_names_every_choice(section):
    # The potentials are listed once, under [prior].
    text = text_under("prior" if section == "fidelity" else section)
    for field in SECTIONS[section].model_fields.values():
        assert {*map(str, choices_in(field.annotation))} <= set(re.findall(r"`([\w-]+)`", text))


def test_every_orthogonal_wavelet_of_pywavelets_is_accepted():
    names = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]
    assert [read_wavelet(name.upper()) for name in names] == names
