"""python merging.py: NetKet's seconds for (ΣZ)(ΣX) on 32 spins from 1024 fresh samples, at the best of a few settings."""

import json
import os
import statistics
import sys
import time

from limit import limited

SITES = 32


def measure(chunk):
    import netket as nk

    hi = nk.hilbert.Spin(0.5, SITES)

    def total(matrix):
        return nk.operator.LocalOperator(hi, [matrix] * SITES, [[site] for site in range(SITES)])

    observable = total([[1, 0], [0, -1]]) @ total([[0, 1], [1, 0]])
    sampler = nk.sampler.MetropolisLocal(hi, n_chains=128)
    state = nk.vqs.MCState(sampler, nk.models.RBM(), n_samples=1024, n_discard_per_chain=1, chunk_size=chunk, seed=0)
    times = []
    for _ in range(6):
        start = time.perf_counter()
        state.reset()
        complex(state.expect(observable).mean)
        times.append(time.perf_counter() - start)
    return {"seconds": statistics.median(times[1:]), "connections": int(observable.max_conn_size)}


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(int(sys.argv[1]))))
    else:
        for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # where set, these slow NetKet's linear algebra
            os.environ.pop(name, None)
        settings = [(devices, chunk) for devices in (1, 2) for chunk in (2048, 16384)]
        texts = [limited([__file__, str(chunk)], {"JAX_NUM_CPU_DEVICES": str(devices), "PYTHONWARNINGS": "ignore"}) for devices, chunk in settings]
        print(json.dumps(min((json.loads(text.splitlines()[-1]) for text in texts if text), key=lambda found: found["seconds"])))
