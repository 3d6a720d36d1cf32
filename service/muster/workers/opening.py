"""From the value of `--scheduler` to a pool of workers."""

from muster.base.errors import InputError
from muster.workers.pool import Workers
from muster.workers.process import Priority


def open_workers(
    size: int, memory_bytes: int, scheduler: str = "", priority: Priority = Priority.LOW
) -> Workers:
    """A pool that runs up to `size` jobs at once, each within `memory_bytes`.

    They run on a Dask cluster if `scheduler` gives its address, and otherwise on this machine. The jobs of a
    pool of higher `priority` get more of the processor here, and are started first there.
    """
    if not scheduler:
        return Workers(size, memory_bytes, priority=priority)
    try:
        from muster.workers.cluster import ClusterWorkers
    except ImportError as error:
        raise InputError(
            "this needs Dask: in a clone of Muster, pip install '.[dask]'.", "--scheduler"
        ) from error
    return ClusterWorkers(size, memory_bytes, scheduler, priority)
