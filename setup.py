"""Builds every kernel in blockip/_core. BLOCKIP_CHECKED=1 turns bounds checks on."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("blockip/_core")
CHECKED = os.environ.get("BLOCKIP_CHECKED") == "1"
# Cython's memoryview support is compiled once, into this module, not into every kernel.
SHARED = "blockip._core._shared"
OPTIMISE = os.environ.get("BLOCKIP_OPTIMISE", "-O2 -ftree-vectorize").split()


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [str(source)],
        language="c++",
        include_dirs=[str(CORE)],
        depends=[str(header) for header in sorted(CORE.glob("*.h"))],
        # Fused multiply-add would let two machines round differently and take different paths.
        extra_compile_args=["-std=c++17", *OPTIMISE, "-g0", "-pthread", "-ffp-contract=off"],
        extra_link_args=["-pthread"],
    )


kernels = [extension(f"blockip._core.{pyx.stem}", pyx) for pyx in sorted(CORE.glob("*.pyx"))]

setup(
    ext_modules=cythonize(
        [extension(SHARED, CORE / "_shared.cpp"), *kernels],
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
