"""python exact.py LENGTH: NetKet's lanczos_ed on the Heisenberg ring with total Sz = 0, as JSON. Imports are not timed."""

import json
import resource
import sys
import time

from limit import limited

if sys.argv[2:] != ["alone"]:
    text = limited([__file__, sys.argv[1], "alone"], seconds=900, gib=6)
    print(text or "", end="")
    sys.exit(text is None)

import netket as nk

length = int(sys.argv[1])
start = time.perf_counter()
hamiltonian = nk.operator.Heisenberg(nk.hilbert.Spin(0.5, length, total_sz=0), nk.graph.Chain(length))
energy = float(nk.exact.lanczos_ed(hamiltonian)[0])
seconds = time.perf_counter() - start
print(json.dumps({"energy": energy, "seconds": seconds, "peakMiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))
