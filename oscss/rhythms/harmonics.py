"""Which rhythms are harmonics of slower ones."""

from dataclasses import replace

import numpy as np

from oscss.data.epochs import Epoch
from oscss.results.view import View
from oscss.rhythms.report import Report
from oscss.spectral.evoked import ongoing
from oscss.spectral.scatter.locking import is_locked

HARMONIC_SLACK = 0.06  # of its frequency: how near a multiple a harmonic lies
HIGHEST_HARMONIC = 6
LOCKING_SAMPLES = 2**17  # from which phases are compared
LOCKING_EVIDENCE, LEAST_LOCKING = 4.0, 0.1  # times what chance gives; and as a resultant length


def with_harmonics(report: Report, view: View) -> Report:
    """Marking each rhythm that lies at a multiple of another, and is locked to that one's phase."""
    rhythms = list(report.rhythms)
    frequencies = [rhythm.frequency.value for rhythm in rhythms]
    pairs = [
        (k, j, n)
        for k, upper in enumerate(frequencies)
        for j, lower in enumerate(frequencies[:k])
        if 2 <= (n := round(upper / lower)) <= HIGHEST_HARMONIC
        and abs(n * lower / upper - 1) < HARMONIC_SLACK
    ]
    if not pairs:
        return report
    samples, parts, left = ongoing(view.samples), [], LOCKING_SAMPLES
    for epoch in samples.epochs:
        if left > 0:
            head = replace(samples, epochs=(Epoch(epoch.read(0, left)),))
            x, y = view.readout(head).means()
            parts.append(x + 1j * y)
            left -= epoch.n_times
    z = np.hstack(parts)
    for k, j, n in pairs:
        products = z[k] * np.exp(-1j * n * np.angle(z[j])) * np.abs(z[j])
        rate = rhythms[k].bandwidth.value / samples.fs
        locked = is_locked(products, rate, LOCKING_EVIDENCE, LEAST_LOCKING)
        root = rhythms[j].harmonic_of
        if locked and rhythms[k].harmonic_of is None:
            rhythms[k] = rhythms[k]._replace(harmonic_of=j if root is None else root)
    return report._replace(rhythms=tuple(rhythms))
