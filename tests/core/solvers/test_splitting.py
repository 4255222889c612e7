import numpy as np
import pytest
from scipy import ndimage, sparse

from hqrestore import Convolution, Gradient, Identity, Objective, Potential, Solver, Term, solve
from hqrestore.core.kernels import threads
from hqrestore.core.operators import FourierSampling, Matrix, PerChannel
from hqrestore.core.solvers.splitting import Splitting, splitting_pays
from hqrestore.core.terms.likelihoods import OneSidedTerm

STREAK = np.eye(9)[::-1] * np.arange(1, 10) / 45
LOPSIDED = np.array([[1, 2, 0], [1, 6, 3.0]]) / 13
SYMMETRIC = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0.0]]) / 8
CHROMA = 3 * np.eye(3) - 2 / 3
CASES = {
    "margin": {},
    "stack": {
        "shape": (1, 6, 7, 19),
        "psfs": [LOPSIDED[..., None] * [0.3, 0.7]],
        "spacing": (3, 1, 1),
    },
    "photo": {"shape": (3, 20, 22), "mixing": CHROMA, "holes": True, "clip": 0.7},
    "a PSF each": {"shape": (2, 20, 21), "psfs": [LOPSIDED, LOPSIDED[::-1]]},
    "bounds": {"bounds": (0.3, 0.7)},
    "periodic": {"boundary": "periodic", "holes": True, "isotropic": False},
    "reflect": {"psfs": [SYMMETRIC], "boundary": "reflect", "holes": True, "potential": "huber"},
    "no blur": {"shape": (3, 17, 19), "psfs": [], "mixing": CHROMA, "holes": True},
    "signal": {"shape": (1, 70), "psfs": [], "holes": True, "bounds": (0.3, 2)},
    "two priors": {"second": True, "potential": "fair"},
}


def problem(
    shape=(1, 21, 24),
    psfs=(STREAK,),
    boundary="unknown",
    holes=False,
    clip=None,
    bounds=(),
    potential="hyperbolic",
    beta=0.01,
    spacing=None,
    second=False,
    **prior,
):
    """An objective for blurred blobs, and a start."""
    random = np.random.default_rng(0)
    parts = [Convolution(psf, shape[1:], boundary) for psf in psfs] or [Identity(shape[1:])]
    blur = PerChannel(parts * (shape[0] // len(parts)))
    scene = 0.2 + 0.6 * (ndimage.gaussian_filter(random.normal(size=blur.input_shape), 2) > 0)
    y = blur.apply(scene) + random.normal(0, beta / 2, shape)
    weights = random.integers(0, 3, shape) if holes else None
    data_term = Term(blur, data=y, weights=weights)
    if clip:
        data_term = OneSidedTerm(blur, data=np.minimum(y, clip), weights=weights, clipped=y > clip)
    geometry = {"periodic": boundary == "periodic", "spacing": spacing, "multichannel": True}
    gradient, phi = Gradient(scene.shape, **geometry), Potential.of_width(potential, 0.03)
    priors = [Term(gradient, phi, beta / (0.1 * phi.weight(0.1)), **prior)]
    if second:
        priors.append(Term(gradient, beta=beta, weights=random.random(scene.shape)))
    start = np.pad(y, [(0, 0), *parts[0].margins], "edge") if psfs else y
    return Objective([data_term, *priors], *bounds), start


@pytest.mark.parametrize("case", CASES)
def test_the_splitting_by_itself_meets_the_optimality_condition(case):
    objective, x = problem(**CASES[case])
    x = x.clip(objective.lower, objective.upper)
    value, first = objective.value_and_gradient(x)
    state = Splitting(objective, x)
    assert state.value == pytest.approx(value)
    assert state.gradient_norm == pytest.approx(np.sqrt(np.mean(first**2)))
    for _ in range(2000 if objective.bounded else 600):
        state.move()
    value, gradient = objective.value_and_gradient(x)
    projected = x - np.clip(x - gradient, objective.lower, objective.upper)
    assert np.linalg.norm(projected) < 1e-5 * np.linalg.norm(first)
    assert objective.bounded or state.value == pytest.approx(value)


def test_a_wide_psf_takes_far_fewer_iterations_than_by_descent():
    psf = np.kron(STREAK, np.eye(3)[::-1] / 3)
    objective, start = problem((1, 80, 80), [psf], beta=3e-4)
    limit = solve(objective, start, Solver(tolerance=1e-8)).x
    split, descent = (solve(objective, start, Solver(form=f)) for f in ("auto", "memory-gradient"))
    assert split.converged
    assert split.iterations < descent.iterations / 2
    assert np.std((split.x - limit)[:, 13:-13, 13:-13]) < 0.01 * limit.std()


@pytest.mark.parametrize("tolerance", [1e-5, 1e-10])
def test_a_tolerance_on_the_gradient_is_met_by_the_true_gradient(tolerance):
    objective, start = problem((1, 64, 64))
    assert splitting_pays(objective, Solver())
    solution = solve(objective, start, Solver(tolerance=tolerance))
    assert solution.converged
    assert np.sqrt(np.mean(objective.value_and_gradient(solution.x)[1] ** 2)) < 1.01 * tolerance


def test_a_callback_sees_pictures_within_the_bounds_and_can_stop_the_solve():
    objective, start = problem((1, 64, 64), bounds=(0.25, 0.75))
    seen = []

    def watch(record, x):
        seen.extend([x.min(), x.max()])
        return record.iteration == 5

    assert solve(objective, start, callback=watch).iterations == 5
    assert (min(seen), max(seen)) == (0.25, 0.75)


@pytest.mark.parametrize("bounds", [(), (0.3, 0.7)])
def test_the_last_record_holds_the_objective_of_the_result(bounds):
    objective, start = problem((1, 64, 64), bounds=bounds)
    solution = solve(objective, start)
    assert solution.objective == pytest.approx(objective.value_and_gradient(solution.x)[0], 1e-5)


def test_the_result_is_the_same_for_any_number_of_threads():
    objective, start = problem((3, 330, 330), mixing=CHROMA, clip=0.7, bounds=(0.1, 2))
    results = []
    try:
        for count in 1, 3:
            threads.set_thread_limit(count)
            results.append(solve(objective, start, Solver(max_iterations=6)).x)
    finally:
        threads.set_thread_limit(threads.available_cores())
    assert np.array_equal(*results)


@pytest.mark.parametrize(
    "settings",
    [{"potential": "cauchy"}, {"boundary": "zero", "holes": True}, {"boundary": "periodic"}],
)
def test_descent_keeps_what_the_splitting_cannot_take_or_would_not_speed_up(settings):
    assert not splitting_pays(problem((1, 64, 64), **settings)[0], Solver())


@pytest.mark.parametrize("beta", [1e-4, 1e-2])
def test_the_first_small_steps_in_a_hole_are_not_taken_for_convergence(beta):
    y = 0.2 + 0.5 * (np.hypot(*np.indices((72, 72)) - 30) < 20)
    known = np.ones(y.shape)
    known[15:50, 15:50] = 0
    prior = Term(Gradient(y.shape), Potential("hyperbolic", 1e-4), beta)
    objective = Objective([Term(Identity(y.shape), data=y, weights=known), prior])
    assert splitting_pays(objective, Solver())
    limit = solve(objective, y * known, Solver(form="memory-gradient", tolerance=1e-7 * beta)).x
    assert np.abs(solve(objective, y * known).x - limit).max() < 0.02


@pytest.mark.parametrize(
    "operator",
    [Matrix(sparse.eye(64**2), (64, 64)), FourierSampling(np.ones((16, 16, 16)))],
    ids=["matrix", "k-space of a volume"],
)
def test_the_data_may_have_fewer_axes_than_the_picture(operator):
    truth = np.ones(operator.input_shape)
    prior = Term(Gradient(truth.shape, multichannel=operator.multichannel), Potential("huber"))
    solution = solve(Objective([Term(operator, data=operator.apply(truth)), prior]))
    assert np.allclose(solution.x, truth, atol=1e-3)
