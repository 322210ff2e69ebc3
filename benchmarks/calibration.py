"""The long run of simulation-based calibration, of which the tests hold a short one."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

N_RUNS, THIN = 200, 25


def one_run(depth, additions, wrong, seed):
    harness = _harness()
    spoil = harness.forget_jacobian if wrong else np.copy
    return harness.ranks(depth, additions, seed, THIN, spoil)


def _harness():
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    import simulation_based

    return simulation_based


if __name__ == "__main__":
    print(
        "depth  additions  wrong  parameters  lowest p-value, times the number of tests"
    )
    for depth in 1, 2:
        for additions, wrong in (False, False), (True, False), (True, True):
            table = pd.DataFrame(
                Parallel(n_jobs=2)(
                    delayed(one_run)(depth, additions, wrong, seed)
                    for seed in range(N_RUNS)
                )
            )
            p = np.concatenate(_harness().p_values(table.to_numpy()))
            print(
                f"{depth:5}  {additions!s:9}  {wrong!s:5}  {table.shape[1]:10}  "
                f"{min(p.min() * p.size, 1):.2g}",
                flush=True,
            )
