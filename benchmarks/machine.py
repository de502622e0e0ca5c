"""The hardware and versions behind a set of figures."""

from __future__ import annotations

import os
import platform
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_PACKAGES = (
    "bilevel-clearing",
    "pyomo",
    "highspy",
    "pyscipopt",
    "clarabel",
    "numpy",
    "scipy",
    "pao",
)


def hardware() -> str:
    processor = _field("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = _field("/proc/meminfo", "MemTotal")
    size = f", {int(memory.split()[0]) / 2**20:.0f} GB" if memory else ""
    return f"{processor}, {cores} cores{size}, {platform.system()}"


def versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def peak_megabytes() -> float | None:
    """The most memory that this process has held, where the system says."""
    # On Linux, getrusage would count the parent's peak too.
    if peak := _field("/proc/self/status", "VmHWM"):
        return int(peak.split()[0]) * 1024 / 1e6
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return None


def _field(path: str, name: str) -> str | None:
    with suppress(OSError):
        for line in Path(path).read_text(encoding="utf-8").splitlines():
            key, _, value = line.partition(":")
            if key.strip() == name:
                return value.strip()
    return None
