"""The array type, and the check that arrays will fit before they are made."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from covlyap.errors import CovlyapError

Array = np.ndarray[Any, np.dtype[Any]]


def require_memory(floats: float, remedy: str) -> None:
    """Refuse a request for more doubles than this process may hold."""
    needed = 8 * floats
    if needed > 1e8 and needed > (available := _available_bytes()):
        raise CovlyapError(
            f"this request needs about {needed / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB are available. {remedy}"
        )


def _available_bytes() -> float:
    import resource

    import psutil

    limits = [float(psutil.virtual_memory().available)]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - psutil.Process().memory_info().vms)
    return min([*limits, *_cgroup_limits(), _slurm_limit()])


def _cgroup_limits(
    root: Path = Path("/sys/fs/cgroup"), memberships: Path = Path("/proc/self/cgroup")
) -> Iterator[float]:
    """Containers and batch systems grant less than the machine has, at any level of nesting."""
    groups = [Path()]
    with suppress(OSError):
        lines = (line.split(":", 2) for line in memberships.read_text().splitlines())
        groups += [Path(path.lstrip("/")) for _, kinds, path in lines if kinds in ("", "memory")]
    for level in {level for group in groups for level in (group, *group.parents)}:
        for file in (
            root / level / "memory.max",
            root / "memory" / level / "memory.limit_in_bytes",
        ):
            with suppress(OSError, ValueError):
                yield float(file.read_text())


def _slurm_limit() -> float:
    """Slurm's 0 stands for all of a node."""
    given = os.environ.get
    with suppress(ValueError):
        cpus = float(given("SLURM_CPUS_ON_NODE") or given("SLURM_CPUS_PER_TASK") or 1)
        by_cpus = float(given("SLURM_MEM_PER_CPU") or 0) * cpus
        return (float(given("SLURM_MEM_PER_NODE") or 0) or by_cpus) * 2**20 or np.inf
    return np.inf


def freeze(result: object) -> None:
    """Make the arrays of a result object read-only."""
    for value in vars(result).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


def quantile(values: Array, share: float) -> Array:
    """Along the first axis. NumPy's takes as long as a short run."""
    ranked, place = np.sort(values, axis=0), share * (len(values) - 1)
    below, above = ranked[math.floor(place)], ranked[math.ceil(place)]
    return np.asarray(below + (above - below) * (place % 1))


def any_in_row(flags: Array) -> Array:
    return np.asarray(np.logical_or.reduce(flags, axis=1))


def largest(values: Array | float) -> float:
    """Of one number too, for which NumPy takes long."""
    return float(values.max() if isinstance(values, np.ndarray) else values)


def largest_sizes(values: Array, axis: int = 0) -> Array:
    """Of a matrix. NumPy is slow unless the longer side lies along the memory."""
    sizes = np.abs(values, order="F" if len(values) > values.shape[1] else "C")
    return np.asarray(sizes.max(axis=axis))


def all_finite(values: Array) -> bool:
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def finite_or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def stretches(flags: Array) -> tuple[range, ...]:
    """Where the flags are set without a gap."""
    if not np.count_nonzero(flags):
        return ()
    edges = np.flatnonzero(np.diff(flags != 0, prepend=False, append=False)).tolist()
    return tuple(map(range, edges[::2], edges[1::2]))
