"""The compiled kernels, and the instruction set they run on."""

import os

import oscss.statespace._core as core

SUPPORTED = tuple(name for name in ("avx512", "avx2", "portable") if core.supports(name))
INSTRUCTION_SET = os.environ.get("OSCSS_SIMD") or SUPPORTED[0]
if INSTRUCTION_SET not in SUPPORTED:
    raise ImportError(
        f"OSCSS_SIMD is {INSTRUCTION_SET!r}: unset it, or choose one that this processor "
        f"supports ({', '.join(SUPPORTED)})"
    )
core.use(INSTRUCTION_SET)

__all__ = ["INSTRUCTION_SET", "SUPPORTED", "core"]
