"""The compiled kernels, and the instruction set they run on."""

import os

try:
    import oscss.statespace._core as core
except ModuleNotFoundError as error:
    if error.name != "oscss.statespace._core":
        raise
    raise ImportError(
        "oscss was imported from a source tree that has not been built. Run `make demo` there and "
        "use .venv/bin/python, or run `pip install .` and start Python in another folder."
    ) from None

SUPPORTED = tuple(name for name in ("avx512", "avx2", "portable") if core.supports(name))
INSTRUCTION_SET = os.environ.get("OSCSS_SIMD") or SUPPORTED[0]
if INSTRUCTION_SET not in SUPPORTED:
    raise ImportError(
        f"OSCSS_SIMD is {INSTRUCTION_SET!r}: unset it, or choose one that this processor "
        f"supports ({', '.join(SUPPORTED)})"
    )
core.use(INSTRUCTION_SET)

__all__ = ["INSTRUCTION_SET", "SUPPORTED", "core"]
