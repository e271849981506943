"""The general kernel for matrices that are given anew at every sample.

There are n states and m channels, and a recording has T samples.
"""

cimport cython
from libc.stddef cimport ptrdiff_t

from oscss.statespace._kernels.passes.general cimport GeneralKernel
from oscss.statespace._kernels.core.loops cimport FilterInput
from oscss.statespace._kernels.core.matrix cimport Matrix, at_least
from oscss.statespace._kernels.core.messages cimport System


@cython.final
cdef class VaryingKernel(GeneralKernel):
    """It has no gradient. The stacks may have any strides.

    system     in  with F and Q not zero wherever any of the stack is, and with R zero
    F, Q       in  (T, n, n): entry t leads from sample t to the next
    H          in  (T, m, n)
    variances  in  (T, m)
    """

    cdef const double[:, :, :] F_stack, Q_stack, H_stack
    cdef Matrix F_steps, Q_steps, H_steps

    def __init__(self, System system, F, Q, H, variances):
        self.system, self.variances = system, variances
        self.F_stack, self.Q_stack, self.H_stack = F, Q, H
        self.lay_out(system.F, system.Q, False)
        self.input.transition_step = self.F.rows * self.F.pitch
        self.input.observation_step = system.m * self.F.pitch

    cdef aim(self, const double *y, ptrdiff_t channel_step, ptrdiff_t start, ptrdiff_t n_times):
        GeneralKernel.aim(self, y, channel_step, start, n_times)
        cdef FilterInput *p = &self.input
        self.F_steps = self.padded(self.F_stack, self.F_steps, start, p.paired)
        self.Q_steps = self.padded(self.Q_stack, self.Q_steps, start, p.paired)
        self.H_steps = self.padded(self.H_stack, self.H_steps, start, False)
        p.F, p.Q, p.H = self.F_steps.data, self.Q_steps.data, self.H_steps.data

    cdef Matrix padded(self, const double[:, :, :] stack, Matrix out, ptrdiff_t start, bint paired):
        """The piece's part of a stack, in the loops' layout."""
        cdef ptrdiff_t t, i, j, rows = 2 if paired else stack.shape[1]
        out = at_least(out, self.input.n_times * rows, stack.shape[2])
        with nogil:
            for t in range(self.input.n_times):
                for i in range(rows):
                    for j in range(stack.shape[2]):
                        out.row(t * rows + i)[j] = (
                            stack[start + t, j, j ^ i] if paired else stack[start + t, i, j])
        return out
