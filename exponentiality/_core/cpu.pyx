"""Detection of the vector instructions that this processor can run."""

cdef extern from "cpu.hpp" namespace "ex":
    int x86_level()


def x86_extensions():
    """Return the usable x86 vector extensions, narrowest first."""
    return ["avx2", "avx512"][:x86_level()]
