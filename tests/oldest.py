"""Print pip constraints that pin each dependency to the lowest version pyproject.toml allows."""

import tomllib
from itertools import chain
from pathlib import Path

if __name__ == "__main__":
    with (Path(__file__).parent.parent / "pyproject.toml").open("rb") as file:
        project = tomllib.load(file)["project"]
    for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
        if ">=" in requirement:
            print(requirement.replace(">=", "=="))
