"""Starting Numba's threading layer without a look at the start method of `multiprocessing`."""

import contextlib

from numba.np.ufunc import parallel


def waive_process_lock() -> None:
    """Have Numba start its layer as it does under "spawn": without a lock that processes share."""
    if not parallel._backend_init_process_lock:
        parallel._backend_init_process_lock = contextlib.nullcontext()
