"""Which build of the vectorised loops is in use. This module alone links them."""

cdef extern from "simd/loops.h" nogil:
    const Loops *find_loops(const char *)

loops = find_loops(b"portable")


def supports(str name):
    """Whether this processor and build can run the named instruction set."""
    return find_loops(name.encode()) != NULL


def use(str name):
    """From now on, run every module on the loops built for a supported instruction set."""
    global loops
    loops = find_loops(name.encode())
