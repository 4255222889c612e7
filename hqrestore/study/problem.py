"""One tuned plane, ready to be solved in different ways."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hqrestore.arrays import Array
from hqrestore.config import Config, matching_paths
from hqrestore.core.kernels.compiler import announcing_compilation
from hqrestore.core.objective import Objective
from hqrestore.core.solvers import Solution, Solver, solve_stages
from hqrestore.errors import InputError
from hqrestore.files import check_writable
from hqrestore.pipeline import Monitor, Scene
from hqrestore.pipeline.load import load_scene
from hqrestore.pipeline.outputs import Outputs, files_read
from hqrestore.pipeline.planes import Tuned, starting_point, tune_plane
from hqrestore.pipeline.requests import steps_of

_WORTH_REPEATING = 0.5  # Seconds. In a shorter solve, loading the kernels would show.


@dataclass(frozen=True, eq=False)
class Problem:
    scene: Scene
    tuned: Tuned

    @classmethod
    def load(cls, config: Config, monitor: Monitor) -> "Problem":
        scene = load_scene(config, _source(config), monitor)
        if len(scene.planes) > 1:
            raise InputError(
                f"the input has {len(scene.planes)} planes, and a study takes one: "
                "save a single time point and channel"
            )
        return cls(scene, tune_plane(config, scene, 0, monitor))

    @property
    def objective(self) -> Objective:
        """The last stage's."""
        return self.tuned.steps[-1].model.objective(self.tuned.measurement)

    def start(self, config: Config) -> Array:
        return starting_point(config, self.scene, 0, self.tuned.measurement)

    def timed_solve(self, config: Config, solver: Solver) -> Solution:
        """A solve whose time holds no compilation."""
        steps, start = steps_of(config, self.tuned.plan), self.start(config)
        stages = [step.stage(self.tuned.measurement, solver) for step in steps]
        compiled: list[bool] = []
        with announcing_compilation(lambda: compiled.append(True)):
            solution = solve_stages(stages, start)
        if compiled or solution.seconds < _WORTH_REPEATING:
            return solve_stages(stages, start)
        return solution


def outputs_of(config: Config, endings: Iterable[str]) -> list[Path]:
    """Files beside the config's result, once they are known to be safe to write."""
    source = _source(config)
    paths = [Outputs.of(config, source).beside(ending) for ending in endings]
    check_writable(paths, files_read(config, source))
    return paths


def _source(config: Config) -> Path:
    sources = [path for pattern in config.input.paths for path in matching_paths(pattern)]
    if len(sources) != 1:
        raise InputError(
            f"input.path names {len(sources)} files, and a study takes one: "
            "choose it with --set input.path=FILE"
        )
    return sources[0]
