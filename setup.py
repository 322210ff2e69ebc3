"""Build the Cython core. Everything else is declared in pyproject.toml."""

import os
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("sklearn_dnsp/_core")
# SKLEARN_DNSP_CHECKED=1 enables bounds checks, AddressSanitizer and UBSan.
CHECKED = os.environ.get("SKLEARN_DNSP_CHECKED") == "1"
GENERATED = Path("build", "checked" if CHECKED else "cython")
# Each extension adds seconds of compile time, so the first three include many files.
EXTENSIONS = (
    "mcmc",
    "smc",
    "pattern_sampler",
    "consensus",
    "stretches",
    "model/gamma_lag",
    "util/simd",
    "util/interrupt",
)
# Holds the one copy of Cython's memoryview code.
SHARED_UTILITY = "sklearn_dnsp._core._cyutility"

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    # Nothing introspects the core's functions, and binding=True is slow to compile.
    "binding": False,
    "emit_code_comments": False,
}

# With the limited API, one wheel supports CPython 3.15 and later, unless free-threaded.
LIMITED = not sysconfig.get_config_var("Py_GIL_DISABLED")
MACROS = [("Py_LIMITED_API", "0x030F0000")] if LIMITED else []
# To cross-compile, set SKLEARN_DNSP_TARGET_NUMPY to the target's numpy directory.
NUMPY = Path(os.environ.get("SKLEARN_DNSP_TARGET_NUMPY") or Path(np.__file__).parent)
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


class BuildCore(build_ext):
    """Select compiler and linker flags by compiler type."""

    def build_extension(self, extension: Extension) -> None:
        flags, link_flags = extension.extra_compile_args, extension.extra_link_args
        if self.compiler.compiler_type == "msvc":
            flags += ["/std:c++17"] if extension.language == "c++" else []
        elif extension.name == SHARED_UTILITY:
            # It is in no inner loop, and so is built for a quick compilation.
            flags += ["-O1", "-g0"]
        elif CHECKED:
            flags += ["-std=c++17", "-O1", "-g1", "-D_GLIBCXX_ASSERTIONS", *SANITIZERS]
            link_flags += SANITIZERS
        else:
            flags += ["-std=c++17", "-O3", "-g0"]
        super().build_extension(extension)


def make_extension(path: str) -> Extension:
    return Extension(
        f"sklearn_dnsp._core.{path.replace('/', '.')}",
        [str(CORE / f"{path}.pyx")],
        language="c++",
        depends=[str(header) for header in CORE.rglob("*.h")],
        include_dirs=[str(NUMPY / "_core" / "include"), str(CORE / "util")],
        library_dirs=[str(NUMPY / "_core" / "lib"), str(NUMPY / "random" / "lib")],
        libraries=["npyrandom", "npymath"],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), *MACROS],
        py_limited_api=LIMITED,
    )


GENERATED.mkdir(parents=True, exist_ok=True)
shared_utility = Extension(
    SHARED_UTILITY,
    [str(GENERATED / "_cyutility.c")],
    define_macros=MACROS,
    py_limited_api=LIMITED,
)

setup(
    ext_modules=cythonize(
        # The slowest extension is first, so that the others compile in parallel.
        [*map(make_extension, EXTENSIONS), shared_utility],
        build_dir=str(GENERATED),
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_UTILITY,
    ),
    cmdclass={"build_ext": BuildCore},
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp315"} if LIMITED else {},
    },
)
