"""Compile the kernel in place, whenever a wheel or an editable install is built."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, PlatformError

KERNEL = Path("bilevel/parametric/kernel")

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}

# Without fused multiply-adds every processor rounds alike, and so takes the same pivots.
# Nothing traps on a division by zero, and saying so lets ratio tests be vectorised.
FLAGS = ["/O2"] if os.name == "nt" else ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        built = compile_kernel(sorted(KERNEL.glob("*.pyx")))
        build_data["artifacts"] += [f"/{path.as_posix()}" for path in built]
        build_data.update(pure_python=False, infer_tag=True)


def compile_kernel(sources: list[Path]) -> list[Path]:
    """Put each source's extension module beside it, and give their paths."""
    extensions = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [str(source)],
            include_dirs=[str(KERNEL)],
            extra_compile_args=FLAGS,
        )
        for source in sources
    ]
    with tempfile.TemporaryDirectory() as scratch:
        modules = cythonize(extensions, build_dir=scratch, compiler_directives=DIRECTIVES)
        command = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
        command.build_temp, command.build_lib, command.force = scratch, ".", True
        command.parallel = os.cpu_count()
        command.ensure_finalized()
        try:
            command.run()
        except (CCompilerError, PlatformError) as error:
            sys.exit(f"Building bilevel-clearing needs a C compiler and Python's headers: {error}")
    return [Path(path) for path in command.get_outputs()]


if __name__ == "__main__":
    compile_kernel([Path(name) for name in sys.argv[1:]] or sorted(KERNEL.glob("*.pyx")))
