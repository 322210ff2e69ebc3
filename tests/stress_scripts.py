"""Scripts that test_estimator_stress.py runs in a subprocess, reading their output."""

import _thread
import pickle
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

from example_models import known, small_model, tiny
from sklearn.exceptions import ConvergenceWarning

from sklearn_dnsp import EventSequence


def interrupt_calls():
    """Interrupt long calls. Print the CPU time and whether the estimator is intact."""
    # A process that was started in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    small = small_model(1).sample(2, 30.0, 0)
    large = small_model(1).sample(8, 2000.0, 0)
    for method in "fit", "score":
        for n_jobs in 1, 2:
            estimator = tiny(n_jobs=n_jobs).fit(small)
            # Each task in the core now outlasts the test's limit by far.
            estimator.set_params(
                move_probabilities=(1, 1000, 1000, 1000), n_particles=200_000, depth=3
            )
            print(
                method, n_jobs, *_interrupt_call(estimator, method, large), flush=True
            )


def _interrupt_call(estimator, method, X):
    before = pickle.dumps(estimator)
    # As Ctrl-C on Windows, this wakes no thread that waits.
    threading.Timer(0.4, _thread.interrupt_main).start()
    start = time.process_time()
    try:
        getattr(estimator, method)(X)
    except KeyboardInterrupt:
        # Seconds of CPU, since a busy machine can delay any process.
        while _is_busy():
            pass
        yield time.process_time() - start
        yield pickle.dumps(estimator) == before


def _is_busy():
    start = time.process_time()
    time.sleep(0.1)
    return time.process_time() - start > 0.005


def exhaust_memory():
    """Exceed the memory limit in the filter and the sampler, and then score again."""
    import resource

    small = small_model(1).sample(2, 30.0, 0)
    long_sequence = EventSequence([], start=0, end=3e7)
    estimator = known(small_model(1, rate_dispersion=0.0), n_particles=30, n_jobs=2)
    score = estimator.score(small)
    in_use = (
        int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    )
    hard_limit = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 100 * 2**20, hard_limit))
    for n_jobs in 1, 2:
        # The first fails at once, and the second as the particles grow.
        for n_particles in 10**7, 10**6:
            estimator.set_params(n_jobs=n_jobs, n_particles=n_particles)
            _print_outcome(estimator.score, small)
        _print_outcome(estimator.sample_posterior, long_sequence)
    print(estimator.set_params(n_jobs=1, n_particles=30).score(small) == score)


def _print_outcome(method, argument):
    try:
        method(argument)
    except MemoryError:
        print("MemoryError", flush=True)
    else:
        print(method.__name__, "returned", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ConvergenceWarning)
    {"interrupt_calls": interrupt_calls, "exhaust_memory": exhaust_memory}[
        sys.argv[1]
    ]()
