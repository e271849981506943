# Which maxima of a smoothed spectrum are more than chance.


cpdef double exceeds(const double[::1] power, const double[::1] values, int top, int first,
                     int stop) noexcept nogil:
    """The most by which `top` exceeds a bin from `first` to `stop`, as a normal deviate.

    That is the root of the likelihood ratio for two means of so many exponential `values`.
    """
    cdef int i
    cdef double pooled, a = power[top], m = values[top], most = 0
    for i in range(first, stop):
        if power[i] < a:
            pooled = (m * a + values[i] * power[i]) / (m + values[i])
            most = max(most, m * log(pooled / a) + values[i] * log(pooled / power[i]))
    return sqrt(2 * most)


cdef (int, int) stretch(const double[::1] values, int top, double low, double high) noexcept nogil:
    """The first and last index of the stretch about `top` that keeps from `low` to `high`."""
    cdef int first = top, last = top
    while first > 0 and low <= values[first - 1] <= high:
        first -= 1
    while last + 1 < values.shape[0] and low <= values[last + 1] <= high:
        last += 1
    return first, last


cdef int lowest(const double[::1] values, int first, int stop) noexcept nogil:
    cdef int i, best = first
    for i in range(first, stop):
        if values[i] < values[best]:
            best = i
    return best


def find_tops(const double[::1] ratio, const double[::1] values, double height, double above,
              double few, double deep, double deeper, double fewest):
    """The maxima of `ratio` above `height` that stand out from one, and from both their flanks.

    `ratio` and `values` are (n,): a mean r, and the independent values v in it. At a top,
    2 v (r - 1 - log r) passes above² (1 + few / v), and it `exceeds` each flank by more than
    deep + deeper / (1 + (v / fewest)⁴).

    A flank reaches as far as anything higher. A top's base is the highest of one and the valleys
    towards the next tops. Each row of the result has a top, the start of its left flank, and the
    first and last bin above the geometric mean of top and base, then above their arithmetic mean.
    """
    cdef int i, k, first, last, start = 0, stop, count = 0, n = ratio.shape[0]
    cdef double r, v, depth, base
    result = np.empty((n // 2, 6), np.intc)
    cdef int[:, ::1] tops = result
    with nogil:
        for i in range(1, n - 1):
            r, v = ratio[i], values[i]
            if (r > height and ratio[i - 1] < r >= ratio[i + 1]
                    and 2 * v * (r - 1 - log(r)) > above ** 2 * (1 + few / v)):
                first, last = stretch(ratio, i, -INFINITY, r)
                depth = deep + deeper / (1 + (v / fewest) ** 4)
                if (exceeds(ratio, values, i, first, i) > depth
                        and exceeds(ratio, values, i, i, last + 1) > depth):
                    tops[count, 0], tops[count, 1] = i, first
                    count += 1
        for k in range(count):
            i = tops[k, 0]
            stop = lowest(ratio, i, tops[k + 1, 0] if k + 1 < count else n)
            base, start = max(1, ratio[lowest(ratio, start, i)], ratio[stop]), stop
            tops[k, 2], tops[k, 3] = stretch(ratio, i, sqrt(base * ratio[i]), INFINITY)
            tops[k, 4], tops[k, 5] = stretch(ratio, i, (base + ratio[i]) / 2, INFINITY)
    return result[:count]
