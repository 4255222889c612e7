import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hqrestore import restore
from hqrestore.config import (
    config_from_mapping,
    ignored_keys,
    load_config,
    matching_paths,
    to_mapping,
    with_overrides,
)
from hqrestore.config.schema import SECTIONS, keys_of
from hqrestore.errors import InputError

TEXT = """
[input]
path = "café.png"
degrade = true
[blur]
psf = "Gaussian"
sigma = [1, 2.5]
boundary = "NEUMANN"
[noise]
snr_db = 40
[[prior]]
potential = "lp"
p = 0.5
[[prior]]
operator = "wavelet"
beta = [0.1, 0.2]
[solver]
form = "gr"
[continuation]
prior_alpha = { start = 1e-3, stop = 1e-8, factor = 0.1 }
iterations = 10
[batch]
memory = "1.5 GiB"
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configs")

    def load(content=TEXT, *overrides, name="config.toml"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(folder / name, overrides)

    load.folder = folder
    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_config_reads_the_same_however_it_was_saved(load, encoding):
    config = load(TEXT.replace("\n", "\r\n").encode(encoding))
    assert config.input.paths == (load.folder / "café.png",)
    assert (config.blur.psf, config.blur.boundary) == ("gaussian", "reflect")
    assert config.solver.form == "multiplicative"
    assert [prior.beta for prior in config.priors] == ["auto", (0.1, 0.2)]
    assert config.batch.memory == 3 * 2**29
    assert config.continuation.prior_alpha == (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
    assert config.continuation.stages[1] == {
        "prior_alpha": 1e-4,
        "fidelity_alpha": None,
        "iterations": 10,
        "cg_iterations": None,
    }


def test_a_summary_repeats_its_config(load):
    config = load()
    again = load(json.dumps({"config": to_mapping(config)}), name="run.summary.json")
    assert again == config
    assert ignored_keys(again) == {}


def test_paths_start_from_the_config_or_from_the_working_directory(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", "/home/someone")
    text = "[input]\npath = ['~/a.png', '../b.png', 'in\\new.png']"
    config = load(text, "blur.path=1#2.png", "output.path=out/")
    expected = (
        Path("/home/someone/a.png"),
        load.folder.parent / "b.png",
        load.folder / "in/new.png",
    )
    assert config.input.paths == expected
    assert (config.blur.psf, config.blur.path) == ("file", tmp_path / "1#2.png")
    assert config.output.path == tmp_path / "out/{stem}.restored{suffix}"


def test_names_that_exist_are_not_globs(tmp_path):
    for name in ("run[1]/a[2].png", "run[1]/b.png", "run[1]/.hidden.png", "run1/c.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    folder = tmp_path / "run[1]"
    config = config_from_mapping({"input": {"path": ["*.png", "a[2].png", "c.png"]}}, folder)
    assert [matching_paths(path) for path in config.input.paths] == [
        [folder / "a[2].png", folder / "b.png"],
        [folder / "a[2].png"],
        [folder / "c.png"],
    ]


def test_overrides_reach_each_prior_and_replace_rival_keys(load):
    config = with_overrides(load(), ["prior.beta=.5", "prior.1.beta=2", "noise.sigma=3"])
    assert [prior.beta for prior in config.priors] == [0.5, 2]
    assert (config.noise.sigma, config.noise.snr_db) == (3, None)


def test_an_ignored_key_is_pointed_out_and_kept_for_overrides(load):
    config = load(TEXT, "blur.radius=3", "solver.c=1")
    assert list(ignored_keys(config).values()) == [
        'blur.radius is ignored because psf = "gaussian"',
        'solver.c is ignored because form = "multiplicative"',
    ]
    assert "radius" not in to_mapping(config)["blur"]
    assert with_overrides(config, ["blur.psf=disk"]).blur.radius == 3
    [notice] = ignored_keys(load(TEXT, "solver.form=auto", "solver.eta=0.1")).values()
    assert notice == 'solver.eta is ignored because form = "auto" has no inner PCG'


MISTAKES = {
    "blur.sigam=1": "did you mean sigma",
    "blur.boundary=periodc": 'did you mean "periodic"',
    "blur.psf=disk": "blur.radius is needed",
    "blur.size=99999": "<= 4097",
    "solvr.eta=0.5": "did you mean solver",
    "solver.beta=1": "belongs under [prior]",
    "solver.eta=nan": "not nan",
    "solver.theta=true": "not true",
    "solver.start=zero": 'did you mean "zeros"',
    "bounds.lower=-inf": "not -inf",
    "prior.alpha=0": "prior.0.alpha must be > 0",
    "prior.1.beta=[1, -1]": "entry 2 must be a number >= 0",
    "prior.1.name=bior2.2": "orthogonal wavelet",
    "prior.5.beta=1": "skips a prior",
    "fidelity.potential=lp": "fidelity.p is needed",
    "noise.kind=salt-pepper": "noise needs fraction",
    "sampling.image=real": "sampling needs a pattern",
    "continuation.iterations=[1, 2]": "prior_alpha has 6, iterations has 2",
    "output.path={name}.png": "only {stem} and {suffix}",
    "batch.memory=8": 'such as "2 GB"',
    "prior.beta=": "TABLE.KEY=VALUE",
}


def test_all_mistakes_are_listed_at_once(load):
    with pytest.raises(InputError, match=f"has {len(MISTAKES)} mistakes") as refusal:
        load(TEXT, *MISTAKES)
    assert [cause for cause in MISTAKES.values() if cause not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "input.path is missing"),
        ('[input]\npath = "data\\new.png"', "backslash"),
        ('[input]\npath = "C:\\Users\\me.png"', "line 2.*backslash"),
        ('[input]\npath = "https://example.invalid/a.png"', "URL"),
        ("[input]\npath = “a.png”", "straight quotes"),
        ("[blur]\nsigma = 1,5", "with a point"),
        (TEXT.replace("factor = 0.1", "factor = 10"), "factor below 1"),
        (TEXT.replace("factor = 0.1", "factor = 0.999999"), "limit is 1000"),
        (TEXT + "[bounds]\nlower = 2\nupper = 1", "must be above lower"),
        (b"\x89PNG\r\n", "is an image"),
        pytest.param("#" * 4_000_001, "limit of 4 MB", id="large"),
        pytest.param("a = " + "[" * 5000, "too deep", id="deep"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize("table", ["input", "blur", "prior"])
@pytest.mark.parametrize("value", ["dct", 1, None, [1]])
def test_restore_refuses_settings_that_are_not_tables(table, value):
    with pytest.raises(InputError, match="holds dictionaries"):
        restore([[0.0, 1.0], [1.0, 0.0]], settings={table: value})


def assert_loads_back_or_is_refused(attempt):
    try:
        mapping = to_mapping(attempt())
    except InputError:
        return
    again = config_from_mapping(json.loads(json.dumps(mapping, allow_nan=False)), Path("/"))
    assert to_mapping(again) == mapping
    assert ignored_keys(again) == {}


@settings(max_examples=200)
@given(
    st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=4) | st.text().map(str.encode)
)
def test_damaged_files_never_crash_the_loader(load, at, lost, junk):
    raw = TEXT.encode()
    assert_loads_back_or_is_refused(lambda: load(raw[:at] + junk + raw[at + lost :]))


KEYS = st.sampled_from([(section, key) for section in SECTIONS for key in keys_of(section)])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(KEYS, VALUES)
def test_any_value_for_any_key_never_crashes_the_loader(load, place, value):
    section, key = place
    for table in ({key: value}, value):
        tables = {"input": {"path": "a.png"}, section: table}
        assert_loads_back_or_is_refused(lambda t=tables: config_from_mapping(t, load.folder))
    assert_loads_back_or_is_refused(lambda: load(TEXT, f"{section}.{key}={value}"))
    assert_loads_back_or_is_refused(lambda: load(TEXT, f"{section}.{value}=1"))


def test_reading_a_config_imports_no_numerical_library():
    code = "import sys, hqrestore.config; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
