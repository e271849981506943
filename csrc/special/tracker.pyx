"""The filter as samples arrive. A call on one sample must take about a microsecond.

Each sample takes one step of the general kernel. A component's filtered states (x, y) then give

    phase = atan2(y, x),   amplitude = hypot(x, y),   error = u table(u),   u = s / (s + amplitude),

where s is their standard deviation at right angles to (x, y).

Under the model the standardised innovations z are white, so each of the sums

    sum = k sum + sqrt(1 - k²) z

is standard normal. When one is not, a baseline has moved. From then on each channel has two more
states, a level and its slope, and every such alarm starts them afresh: with nothing known of the
level, a sample y says only that  level = y - offset - h x - noise.  That holds for a step of any
size, and leaves the other states x as they were. To follow a drift that bends, the slope takes a
random walk, whose variance grows while the longer sums are large and otherwise dies away.
"""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_MIN
from libc.math cimport M_PI, NAN, atan2, fabs, hypot, isnan, sqrt
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy

from oscss.statespace._kernels.passes.general cimport GeneralKernel
from oscss.statespace._kernels.core.loops cimport TILE, FilterInput, loops, record_size
from oscss.statespace._kernels.core.matrix cimport Matrix, from_rows, zeros
from oscss.statespace._kernels.core.messages cimport ForwardMessage, System

import numpy as np

cdef enum:
    N_SUMS = 5  # which remember 1, 8, 64, 512 and 4096 samples

cdef double LARGEST_SAMPLE = 1e140  # its square leaves 28 decades before a double overflows
cdef double ALARM = 6.5  # standard deviations: by chance, once in a month at 1000 Hz
cdef double NOISE_MEMORY = 64  # samples in the mean of z², which then scatters by 1/8
cdef double MOST_NOISE = 2.5  # of that mean: chance takes it there as rarely as it gives an alarm
cdef double LOUDEST = 9  # times that mean, the most that one z² counts for: three deviations
cdef double LAGGING = 6  # a squared sum above which the slope walks faster: 1.4% are, by chance
cdef double QUICKENING = 0.5  # so that a sum at the alarm spans the walk's range in its memory
cdef double SETTLING = 1 / 400.0  # each sample; twice what chance adds, so a steady baseline rests
# The walk's variance over an innovation's is about the level's memory, in samples, to the power -4.
cdef double SLOWEST_WALK = 4096.0 ** -4, FASTEST_WALK = 8.0 ** -4
cdef double FLAT_CHANCE = 1e-9  # of a run of equal samples, below which a channel is flat
cdef double RAREST_REPEAT = 0.1  # as repeats come in clusters; so a flat run has ten or more
cdef double REPEAT_MEMORY = 64  # runs in the mean of their lengths

cdef double[N_SUMS] KEPT = [1 - 8.0 ** -k for k in range(N_SUMS)]
cdef double[N_SUMS] ADDED = [sqrt(1 - KEPT[k] ** 2) for k in range(N_SUMS)]

cdef object empty = np.empty

cdef struct Run:
    double value, chance, length, usual_repeats

cdef struct Watch:
    double sums[N_SUMS]
    double noise  # the mean of z²
    double walk, unit  # their product is the variance of the slope's steps
    double adrift  # 1 if the level is unknown


@cython.final
cdef class FlatRuns:
    """Tells a railed or flat channel, by a run of equal samples that is too long for that channel.

    A coarsely quantised one repeats itself often, so each channel's usual run is learnt.
    """

    cdef double[:, ::1] runs  # a Run for each channel

    def __init__(self, int n_channels, runs=None):
        self.runs = np.tile([NAN, 1, 0, 1], (n_channels, 1)) if runs is None else np.array(runs)

    def __reduce__(self):
        return FlatRuns, (self.runs.shape[0], np.array(self.runs))

    def blank(self, double[:, :] y):
        """Take in the next samples, (n_channels, n_times), and set the flat ones to NaN."""
        cdef ptrdiff_t c, t
        for c in range(y.shape[0]):
            for t in range(y.shape[1]):
                if self.is_flat(c, y[c, t]):
                    y[c, t] = NAN

    cdef inline bint is_flat(self, int c, double y) noexcept nogil:
        cdef Run *run = <Run *> &self.runs[c, 0]
        if y == run.value:
            if run.chance >= FLAT_CHANCE:
                run.length += 1
                run.chance *= max(run.usual_repeats / (1 + run.usual_repeats), RAREST_REPEAT)
            return run.chance < FLAT_CHANCE
        if not isnan(y):
            run.usual_repeats += (run.length - run.usual_repeats) / REPEAT_MEMORY
            run.value, run.chance, run.length = y, 1, 0
        return False


@cython.final
cdef class Filter:
    """A system, its state at the next sample, and the kernel's record of the last."""

    cdef GeneralKernel kernel
    cdef Matrix a, P, record, earlier

    def __init__(self, System system, ForwardMessage start):
        self.kernel, self.a, self.P = GeneralKernel(system), start.a.copy(), start.P.copy()
        self.record = zeros(1, record_size(&self.kernel.input))
        self.earlier = zeros(1 + system.n, system.n)

    cdef inline bint step(self, const double *y) noexcept nogil:
        """Whether the sample had a positive variance."""
        cdef FilterInput *p = &self.kernel.input
        cdef double[2] sums = [0, 0]
        memcpy(self.earlier.data, self.a.data, 8 * p.pitch)
        memcpy(self.earlier.row(1), self.P.data, 8 * p.pitch * p.n)
        p.y, p.channel_step, p.n_times = y, 1, 1
        return loops.filter(p, self.a.data, self.P.data, sums, self.record.data) < 0

    cdef inline double surprise(self, int c) noexcept nogil:
        """A channel's standardised innovation in the last step."""
        cdef const double *entry = self.record.data + (2 + self.P.rows + 2 * c) * self.P.pitch
        return entry[0] * sqrt(entry[1])

    cdef void rewind(self, Filter other) noexcept nogil:
        """Take the states that `other` has, as they were before its last step."""
        cdef int i, n = other.P.rows
        memcpy(self.a.data, other.earlier.data, 8 * n)
        for i in range(n):
            memcpy(self.P.row(i), other.earlier.row(1 + i), 8 * n)

    cdef double restart_level(self, int c, double y) noexcept nogil:
        """Set a channel's level by one sample. Returns its variance, which its slope gets too."""
        cdef FilterInput *p = &self.kernel.input
        cdef int i, j, n = p.n - 2 * p.m, level = n + 2 * c, slope = level + 1
        cdef const double *h = p.H + c * p.pitch
        cdef double *own = self.P.row(level)
        cdef double predicted = p.offset[c], variance = p.R[c], shared
        for j in range(p.n):
            shared = 0
            for i in range(n if j != level and j != slope else 0):
                shared += h[i] * self.P.row(j)[i]
            own[j] = self.P.row(j)[level] = -shared
            self.P.row(slope)[j] = self.P.row(j)[slope] = 0
        for i in range(n):
            predicted, variance = predicted + h[i] * self.a.data[i], variance - h[i] * own[i]
        self.a.data[level], self.a.data[slope] = y - predicted, 0
        own[level] = self.P.row(slope)[slope] = variance
        return variance

    cdef inline void loosen_slope(self, int c, double variance) noexcept nogil:
        cdef int slope = self.P.rows - 2 * (self.kernel.input.m - c) + 1
        self.P.row(slope)[slope] += variance


@cython.final
cdef class Tracker:
    """Filters from a start, and describes each component at each sample.

    plain     in  the model's system and its start; or None, if a baseline has already moved
    levelled  in  the same with a level and a slope for each channel, after the model's states
    planes    in  (n_components, 2): each component's two states, or its one state twice
    table     in  (n_entries,): `phase.spread_table()`
    memory    in  that of the tracker which this one continues, if any
    """

    cdef Filter filter, levelled
    cdef FlatRuns flat
    cdef double[:, ::1] watches  # a Watch for each channel
    cdef double[::1] sample
    cdef const Py_ssize_t[:, ::1] planes
    cdef const double[::1] table
    cdef int m
    cdef readonly bint started

    def __init__(self, plain, levelled, planes, table, memory=None):
        self.levelled, self.planes, self.table = Filter(*levelled), planes, table
        self.filter = Filter(*plain) if plain else self.levelled
        self.m = m = self.filter.kernel.input.m
        fresh = [0.0] * N_SUMS + [1, 0, 0, 0]
        self.flat, watches = memory or (FlatRuns(m), np.tile(fresh, (m, 1)))
        self.watches, self.sample = np.array(watches), empty(m)

    @property
    def memory(self):
        """What is known of each channel's flat runs and innovations."""
        return self.flat, np.array(self.watches)

    @property
    def next(self):
        """The mean and covariance of the state at the next sample, with any levels."""
        return self.filter.a.array()[0], self.filter.P.array()

    @property
    def latest(self):
        """The same at the last sample seen, without them."""
        cdef double *record = self.filter.record.data
        cdef int n = self.filter.P.rows, own = self.levelled.P.rows - 2 * self.m
        cov = from_rows(record + self.filter.P.pitch, n, n).array()[:own, :own]
        return from_rows(record, 1, own).array()[0], self.excess_noise() * cov

    def update(self, chunk):
        """Phase, amplitude and phase error as (3, n_components, n_times).

        Returns None, having changed nothing, unless the chunk is finite or NaN and is a float or a
        float64 array, contiguous in time, of shape (n_channels, n_times) or, for one, (n_times,).
        """
        cdef double value
        cdef Py_buffer view
        cdef int last, m = self.m
        if isinstance(chunk, float):
            value = chunk
            return self.run(&value, 0, 1) if m == 1 else None
        PyObject_GetBuffer(chunk, &view, PyBUF_RECORDS_RO)
        try:
            last = view.ndim - 1
            if (view.format[0] != b"d" or not 0 <= last <= 1 or (view.shape[0] if last else 1) != m
                    or view.strides[0] % 8 or view.shape[last] > 1 and view.strides[last] != 8):
                return None
            return self.run(<const double *> view.buf, view.strides[0] // 8, view.shape[last])
        finally:
            PyBuffer_Release(&view)

    cdef run(self, const double *y, ptrdiff_t channel_step, ptrdiff_t n_times):
        cdef ptrdiff_t c, t
        cdef bint sound
        cdef Py_buffer out
        for c in range(self.m):
            for t in range(n_times):
                if fabs(y[c * channel_step + t]) > LARGEST_SAMPLE:
                    return None
        result = empty((3, self.planes.shape[0], n_times))
        PyObject_GetBuffer(result, &out, PyBUF_WRITABLE)
        if n_times >= TILE:  # a live chunk is shorter, and must not wait to get the GIL back
            with nogil:
                sound = self.follow(y, channel_step, n_times, <double *> out.buf)
        else:
            sound = self.follow(y, channel_step, n_times, <double *> out.buf)
        PyBuffer_Release(&out)
        if not sound:
            raise FloatingPointError("a sample has no positive variance")
        return result

    cdef bint follow(self, const double *y, ptrdiff_t channel_step, ptrdiff_t n_times,
                     double *out) noexcept nogil:
        cdef ptrdiff_t c, t
        cdef double noise
        for t in range(n_times):
            for c in range(self.m):
                self.sample[c] = y[c * channel_step + t]
                if self.flat.is_flat(c, self.sample[c]):
                    self.sample[c], self.watch(c).adrift = NAN, 1
            if not self.filter.step(&self.sample[0]) or self.is_alarmed() and not self.step_again():
                return False
            if self.filter is self.levelled:
                self.walk_slopes()
            self.started, noise = True, self.excess_noise()
            for c in range(self.planes.shape[0]):
                self.describe(c, noise, out + c * n_times + t, self.planes.shape[0] * n_times)
        return True

    cdef inline Watch *watch(self, int c) noexcept nogil:
        return <Watch *> &self.watches[c, 0]

    cdef inline bint is_alarmed(self) noexcept nogil:
        """Take in the last step's innovations, and say whether it used a level that is unknown."""
        cdef Watch *watch
        cdef double z, noise
        cdef bint moved = False, adrift = False
        cdef int c, k
        for c in range(self.m):
            if isnan(self.sample[c]):
                continue
            watch, z = self.watch(c), self.filter.surprise(c)
            noise, adrift = max(watch.noise, 1), adrift or watch.adrift != 0
            for k in range(N_SUMS):
                watch.sums[k] = KEPT[k] * watch.sums[k] + ADDED[k] * z
                moved |= watch.sums[k] * watch.sums[k] > ALARM * ALARM * noise
            watch.noise += (min(z * z, LOUDEST * noise) - watch.noise) / NOISE_MEMORY
        for c in range(self.m if moved else 0):  # one channel's step shows in others' innovations
            self.watch(c).adrift = 1
        return moved or adrift

    cdef bint step_again(self) noexcept nogil:
        """Take the last step anew, spending the sample on the levels that are unknown."""
        cdef int c, k
        self.levelled.rewind(self.filter)
        if self.filter is not self.levelled:
            with gil:
                self.filter = self.levelled
        for c in range(self.m):
            if self.watch(c).adrift and not isnan(self.sample[c]):
                self.watch(c).unit = self.filter.restart_level(c, self.sample[c])
                self.sample[c], self.watch(c).adrift = NAN, 0
                for k in range(N_SUMS):
                    self.watch(c).sums[k] = 0
        return self.filter.step(&self.sample[0])

    cdef inline void walk_slopes(self) noexcept nogil:
        cdef Watch *watch
        cdef double growth, weight
        cdef int c, k
        for c in range(self.m):
            watch = self.watch(c)
            growth, weight = 1 - SETTLING, 1 / max(watch.noise, 1)
            for k in range(1, 1 if isnan(self.sample[c]) else N_SUMS):
                growth += QUICKENING * (1 - KEPT[k]) * max(watch.sums[k] ** 2 * weight - LAGGING, 0)
            watch.walk = min(max(watch.walk * growth, SLOWEST_WALK), FASTEST_WALK)
            self.filter.loosen_slope(c, watch.walk * watch.unit)

    cdef inline double excess_noise(self) noexcept nogil:
        """The factor by which the variances are too small, if that is beyond chance; or else 1."""
        cdef double noise = 0
        cdef int c
        for c in range(self.m):
            noise += self.watch(c).noise / self.m
        return noise if noise > MOST_NOISE else 1

    cdef inline void describe(self, int k, double noise, double *out,
                              ptrdiff_t stride) noexcept nogil:
        """What `phase.angle`, `hypot` and `phase.spread` give."""
        cdef Py_ssize_t i = self.planes[k, 0], j = self.planes[k, 1], pitch = self.filter.P.pitch
        cdef const double *mean = self.filter.record.data
        cdef const double *P = mean + pitch
        cdef double x = mean[i], y = mean[j] if j != i else 0, phase = atan2(y, x)
        cdef double second = noise * (j != i)
        out[0], out[stride] = -M_PI if phase == M_PI else phase, hypot(x, y)
        out[2 * stride] = angle_error(x, y, noise * P[i * pitch + i], second * P[i * pitch + j],
                                      second * P[j * pitch + j], &self.table[0],
                                      self.table.shape[0])


cdef inline double angle_error(double x, double y, double xx, double xy, double yy,
                               const double *table, int size) noexcept nogil:
    cdef double u = 1, inverse, across, place, square = x * x + y * y
    if square > DBL_MIN:
        inverse = 1 / square
        across = (y * y * inverse) * xx - 2 * (x * y * inverse) * xy + (x * x * inverse) * yy
        u = sqrt(min(max(across, 0) * inverse, 1e300))
        u /= 1 + u
    place = u * (size - 1)
    cdef int i = <int> place if place < size - 2 else size - 2
    return u * (table[i] + (place - i) * (table[i + 1] - table[i]))


def angle_errors(const double[:, :] x, const double[:, :] y, const double[:, :] xx,
                 const double[:, :] xy, const double[:, :] yy, const double[::1] table):
    """The error of many points' phases. All but the table have one shape."""
    cdef double[:, ::1] out = empty((x.shape[0], x.shape[1]))
    cdef ptrdiff_t k, t
    with nogil:
        for k in range(x.shape[0]):
            for t in range(x.shape[1]):
                out[k, t] = angle_error(x[k, t], y[k, t], xx[k, t], xy[k, t], yy[k, t], &table[0],
                                        table.shape[0])
    return out.base
