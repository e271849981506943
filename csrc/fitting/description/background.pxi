# The fits of the background: a smooth curve, and a straight line.

cdef double CURVE_TOLERANCE = 1e-5  # a gain in log-likelihood
cdef double LINE_TOLERANCE = 1e-10  # a step in log power


@cython.final
cdef class CurveLoss:
    """Whittle's loss, made linear where r exceeds 1 + cap, and the penalty on curvature."""

    cdef const double[::1] logs, weights, caps
    cdef double[::1] knees, ratios
    cdef double upwards, downwards

    cdef double value(self, const double *curve) noexcept nogil:
        """Leaves each r, as far as its cap, in `ratios`."""
        cdef int i, n = self.logs.shape[0]
        cdef double residual, bend, total = 0
        for i in range(n):
            residual = self.logs[i] - curve[i]
            if residual < self.knees[i]:
                self.ratios[i] = exp(residual)
                total += self.weights[i] * (self.ratios[i] - residual)
            else:
                self.ratios[i] = 1 + self.caps[i]
                total += self.weights[i] * (
                    self.ratios[i] * (1 + residual - self.knees[i]) - residual)
        for i in range(n - 2):
            bend = curve[i] - 2 * curve[i + 1] + curve[i + 2]
            total += (self.upwards if bend > 0 else self.downwards) * bend * bend / 2
        return total

    cdef void linearise(self, const double *curve, double[:, ::1] system) noexcept nogil:
        """After `value`: the Hessian's diagonal and the two below it, then minus the gradient.

        Where the loss is nearly straight it gets some curvature, which shortens the step.
        """
        cdef int i, n = self.logs.shape[0]
        cdef double residual, bend, penalty
        for i in range(n):
            residual = self.logs[i] - curve[i]
            system[0, i] = 1e-9 + self.weights[i] * (
                max(self.ratios[i], 0.5 / max(-residual, 1.5)) if residual < self.knees[i]
                else 0.1 * self.caps[i] / max(residual, self.caps[i]))
            system[1, i] = system[2, i] = 0
            system[3, i] = self.weights[i] * (self.ratios[i] - 1)
        for i in range(n - 2):
            bend = curve[i] - 2 * curve[i + 1] + curve[i + 2]
            penalty = self.upwards if bend > 0 else self.downwards
            system[0, i] += penalty
            system[0, i + 1] += 4 * penalty
            system[0, i + 2] += penalty
            system[1, i + 1] -= 2 * penalty
            system[1, i + 2] -= 2 * penalty
            system[2, i + 2] += penalty
            system[3, i] -= penalty * bend
            system[3, i + 1] += 2 * penalty * bend
            system[3, i + 2] -= penalty * bend


cdef double solve_banded(double[:, ::1] system) noexcept nogil:
    """By L D L'. The last row b becomes the solution x, and b'x is returned."""
    cdef int i, n = system.shape[1]
    cdef double *inverse = &system[0, 0]
    cdef double *first = &system[1, 0]
    cdef double *second = &system[2, 0]
    cdef double *x = &system[3, 0]
    cdef double entry, product = 0
    for i in range(n):
        if i > 1:
            entry, second[i] = second[i], second[i] * inverse[i - 2]
            first[i] -= entry * first[i - 1]
            inverse[i] -= entry * second[i]
            x[i] -= second[i] * x[i - 2]
        if i > 0:
            entry, first[i] = first[i], first[i] * inverse[i - 1]
            inverse[i] -= entry * first[i]
            x[i] -= first[i] * x[i - 1]
        inverse[i] = 1 / max(inverse[i], 1e-9)
        product += x[i] * x[i] * inverse[i]
    for i in range(n - 1, -1, -1):
        x[i] *= inverse[i]
        if i + 1 < n:
            x[i] -= first[i + 1] * x[i + 1]
        if i + 2 < n:
            x[i] -= second[i + 2] * x[i + 2]
    return product


def fit_curve(double[::1] curve, const double[::1] logs, const double[::1] weights,
              const double[::1] caps, double upwards, double downwards):
    """Minimise a `CurveLoss` by Newton's method, and say whether that converged.

    curve                in out  (n,): the log of the background
    logs, weights, caps  in      (n,): the first is the log of the power
    upwards, downwards   in      the penalties on squared second differences of each sign
    """
    cdef int i, n = curve.shape[0]
    cdef double[:, ::1] work = np.empty((7, n))
    cdef double[:, ::1] system = work[:4]
    cdef double *trial = &work[4, 0]
    cdef double value, after, promise = INFINITY, length
    cdef CurveLoss loss = CurveLoss()
    loss.logs, loss.weights, loss.caps, loss.knees, loss.ratios = (
        logs, weights, caps, work[5], work[6])
    loss.upwards, loss.downwards = upwards, downwards
    with nogil:
        for i in range(n):
            loss.knees[i] = log1p(caps[i])
        value = loss.value(&curve[0])
        for _ in range(MOST_STEPS):
            loss.linearise(&curve[0], system)
            promise, length, after = solve_banded(system), 1, INFINITY
            if promise < CURVE_TOLERANCE:
                break
            while length > 1e-9 and not after < value:
                for i in range(n):
                    trial[i] = curve[i] + length * system[3, i]
                after, length = loss.value(trial), length / 2
            if not after < value:
                break
            value = after
            for i in range(n):
                curve[i] = trial[i]
    return promise < 100 * CURVE_TOLERANCE


def fit_lines(const double[::1] places, const double[:, :] logs, const double[:, :] counts,
              double cap):
    """The slope and the offset of a line through each row of `logs`: (2, n_rows).

    Its loss is quadratic up to `cap` above it, and linear beyond. So least squares are repeated,
    with the weights count × cap / max(log - line, cap). `logs` and `counts` are (n_rows, n).
    """
    cdef Py_ssize_t row, step, i, n = places.shape[0]
    cdef double weight, x, y, total, sx, sy, sxx, sxy, slope, level, turn, lift
    cdef double middle = (places[0] + places[n - 1]) / 2
    result = np.empty((2, logs.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for row in range(logs.shape[0]):
            slope = level = 0
            for step in range(MOST_STEPS):
                total = sx = sy = sxx = sxy = 0
                for i in range(n):
                    x = places[i] - middle
                    y = logs[row, i] - level - slope * x
                    weight = counts[row, i] * (cap / max(y, cap) if step else 1)
                    total, sx, sy = total + weight, sx + weight * x, sy + weight * y
                    sxx, sxy = sxx + weight * x * x, sxy + weight * x * y
                turn = (total * sxy - sx * sy) / (total * sxx - sx * sx)
                lift = (sy - turn * sx) / total
                slope, level = slope + turn, level + lift
                if step and not fabs(turn) + fabs(lift) > LINE_TOLERANCE:
                    break
            out[0, row], out[1, row] = slope, level - slope * middle
    return result
