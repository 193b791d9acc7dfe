"""The CPU that kernels are compiled for, and the name by which they are entered."""

import os
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from covlyap.errors import CovlyapError

ENTRY = "covlyap_entry"


@cache
def target() -> tuple[str, str, str]:
    """Platform, CPU and CPU features. Numba's variables override the last two."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), llvm.get_host_cpu_features()
    if name:
        # The named CPU's own features, less those that would crash here. Without 64bit, LLVM
        # aborts at a name that it does not know.
        features = type(features)({x: on for x, on in features.items() if not on or x == "64bit"})
    found = "" if str(name).lower() == "generic" else features.flatten()
    name = name or llvm.get_host_cpu_name()
    return llvm.get_process_triple(), name, os.environ.get("NUMBA_CPU_FEATURES", found)


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = target()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=3, reloc="pic", codemodel="small", jit=True
    )


def require_numba() -> None:
    from numba import config

    if config.DISABLE_JIT:
        raise CovlyapError(
            "NUMBA_DISABLE_JIT is set, but this must be compiled by Numba. Unset it."
        )


def has_wide_registers() -> bool:
    """Those of AVX-512: twice as many as AVX2 has, and twice as wide."""
    return "+avx512f" in target()[2]
