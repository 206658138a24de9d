"""Builds the kernels in blockip/_core.

BLOCKIP_CHECKED=1 turns bounds checks on, BLOCKIP_OPTIMISE replaces the optimisation flags, and
BLOCKIP_KERNELS names the only kernels to build again.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("blockip/_core")
CHECKED = os.environ.get("BLOCKIP_CHECKED") == "1"
# Cython's memoryview support is compiled once, into this module, not into every kernel.
SHARED = "blockip._core._shared"
OPTIMISE = os.environ.get("BLOCKIP_OPTIMISE", "-O2 -ftree-vectorize").split()


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [str(source)],
        # Cython 3.3 fails on a shared module that names its language. The suffix says it anyway.
        language=None if name == SHARED else "c++",
        include_dirs=[str(CORE)],
        depends=[str(header) for header in sorted(CORE.glob("*.h"))],
        # Fused multiply-add would let two machines round differently and take different paths.
        extra_compile_args=["-std=c++17", *OPTIMISE, "-g0", "-pthread", "-ffp-contract=off"],
        extra_link_args=["-pthread"],
    )


class BuildKernels(build_ext):
    """Runs Cython only when the kernels are compiled, not for metadata or a source archive."""

    def build_extensions(self) -> None:
        translated = cythonize(
            self.extensions,
            nthreads=os.cpu_count() or 0,
            shared_utility_qualified_name=SHARED,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
            },
        )
        generated = {module.name: module.sources for module in translated}
        for module in self.extensions:
            module.sources = generated[module.name]
        super().build_extensions()


sources = [CORE / "_shared.cpp", *sorted(CORE.glob("*.pyx"))]
if "BLOCKIP_KERNELS" in os.environ:
    sources = [CORE / f"{name}.pyx" for name in os.environ["BLOCKIP_KERNELS"].split()]

setup(
    ext_modules=[extension(f"blockip._core.{source.stem}", source) for source in sources],
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
