"""Everything that the project shows still runs."""

import json
import re
import shlex
import shutil

import pytest

import hqrestore
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for folder in "configs", "sample_images":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "configs").glob("*.toml")))
def test_each_config_improves_its_input_and_draws_a_report(checkout, name):
    outcome = command("run", f"configs/{name}", "--json")
    summary = json.loads(outcome.stdout)
    assert "warning" not in outcome.stderr
    assert "ignored" not in outcome.stderr
    assert summary["converged"] or summary["stop_reason"] == "schedule"
    assert not summary["config"]["input"]["degrade"] or summary["isnr"] > 0
    assert len(list((checkout / "out").glob("*.report.png"))) == 1


def test_the_readmes_config_and_commands_run(checkout):
    (checkout / "config.toml").write_text(code_blocks(PAGES[0], "toml")[0], encoding="utf-8")
    lines = "\n".join(code_blocks(PAGES[0], "sh")).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("hqrestore ")]
    assert len(commands) > 1
    for _, *arguments in commands:
        assert command(*arguments).exit_code == 0, arguments
    assert (checkout / "out/camera.report.png").exists()
    assert (checkout / "out/shaken.restored.report.png").exists()


def test_the_python_examples_run(checkout):
    names = {}
    for page in PAGES:
        for block in code_blocks(page, "python"):
            exec(block, names)
    assert names["solution"].converged


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [
        name for name in hqrestore.__all__ if not getattr(hqrestore, name) or name not in page
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
