"""Run some studies, and print what they changed in the process. test_host.py runs it."""

import json
import locale
import logging
import os
import random
import resource
import signal
import subprocess
import sys
import warnings

import gmsh  # noqa: F401  (loads its OpenMP)
import matplotlib
import numba  # noqa: F401  (it and SciPy add warnings filters of their own)
import numpy as np
import scipy.sparse
import scipy.special  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits


def threads():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}


def state():
    return {
        "signal handlers": {number: signal.getsignal(number) for number in signal.valid_signals()},
        "environment": dict(os.environ),
        "search paths of children": subprocess.check_output('echo "$PATH $PYTHONPATH"', shell=True),
        "locale": locale.setlocale(locale.LC_ALL),
        "stack": resource.getrlimit(resource.RLIMIT_STACK),
        "warnings": set(warnings.filters),
        "logging": (list(logging.root.handlers), logging.root.level, logging.getLogger("nonlocal_fe").level),
        "matplotlib": (repr(dict.items(matplotlib.rcParams)), "matplotlib.pyplot" in sys.modules),
        "numpy": (np.geterr(), np.get_printoptions(), repr(np.random.get_state())),  # noqa: NPY002
        "random": random.getstate(),
    }


threadpool_limits(2)
before = state()
threads_before = threads()
threads_inside = set()


def note_threads(task, done, total):
    threads_inside.update(count for pool, count in threads().items() if pool in threads_before and "blas" in pool)


def study(folder):
    import nonlocal_fe as nfe
    from nonlocal_fe import progress

    fibre = nfe.Ball([0.5, 0.5], 0.3, nfe.Local(young=5, poisson=0.2))
    cell = nfe.UnitCell([1, 1], nfe.Local(young=1, poisson=0.3), [fibre])
    with progress.listening(note_threads):
        result = nfe.homogenize(cell, method="galerkin", spacing=0.25, fields=False, estimate_error=False)
    nfe.io.write(result, folder)
    return result.comm.rank


rank = study(sys.argv[1])
changed = [name for name, value in state().items() if value != before[name]]
changed += [pool for pool, count in threads_before.items() if threads()[pool] != count]
if rank == 0:
    print(json.dumps({"changed": changed, "threads inside": sorted(threads_inside)}))
