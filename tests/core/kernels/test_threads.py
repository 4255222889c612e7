import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hqrestore import Convolution, Gradient, Objective, Potential, Solver, Term, solve
from hqrestore.core.kernels import threads


@pytest.fixture(autouse=True)
def _restore_limit():
    yield
    threads.set_thread_limit(threads.available_cores())


def restored(limit):
    threads.set_thread_limit(limit)
    random = np.random.default_rng(0)
    blur = Convolution(random.random((5, 4)) / 10, (401, 397))
    prior = Term(Gradient(blur.input_shape), Potential("hyperbolic", 1e-3), 0.02)
    objective = Objective([Term(blur, data=random.random((401, 397))), prior])
    return solve(objective, None, Solver(max_iterations=5)).x


def test_the_result_does_not_depend_on_the_number_of_threads():
    assert np.array_equal(restored(1), restored(3))


def test_solves_may_run_in_several_python_threads():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(restored, [2, 2, 2]))
    assert all(np.array_equal(x, restored(2)) for x in results)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_starts_its_own_threads():
    expected = restored(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(restored, [2]).get(120), expected)


def test_a_failure_in_a_worker_reaches_the_caller():
    threads.set_thread_limit(2)
    with pytest.raises(ZeroDivisionError):
        threads.in_parts(lambda start, _: 1 / (1 - start), 2, 10**7)


def test_items_come_back_in_order_and_their_passes_stay_on_their_own_thread():
    def work(item):
        if item == "bad":
            raise ValueError(item)
        return item, threads.threads_for(10**9)

    threads.set_thread_limit(3)
    assert threads.for_each(work, range(7), 10**9) == [(item, 1) for item in range(7)]
    with pytest.raises(ValueError, match="bad"):
        threads.for_each(work, [0, "bad", 2], 10**9)
    assert threads.threads_for(10**9) == 3
