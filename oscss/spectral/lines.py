"""Lines: mains, and any other peak that is too sharp for the recording to resolve."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.scatter.misfit import whittle_loss

MAINS = (50.0, 60.0)
MAINS_STRAY = 0.2  # Hz, at the fundamental: more than a grid ever strays
MAINS_EVIDENCE, MAINS_HEIGHT = 7.0, 1.25  # log-likelihood, and ratio of power, over the flanks
MAINS_SHARE = 3.0  # times the excess just beside it: a rhythm that lies there is not so sharp
TONE_EVIDENCE, TONE_HEIGHT = 8.0, 5.0  # the same, beyond what the search gains in noise
SHARPEST_RHYTHM = 0.004  # of its frequency; a tone is known as one only at a finer resolution
NEIGHBOURHOOD, ISOLATION = 0.15, 0.3  # of its frequency; which holds under this share of its power
TOWERING = 300.0  # times the floor: the leakage of a lower line passes for no further line
# In resolutions: its core; the reach, of whose power the core holds this share; its floor's block.
TOWERING_SCALES, TOWERING_SHARE = (4, 24, 128), 0.9
SKIRT = 200.0  # the taper's leakage is under this over the sixth power of the distance
RAISED, WIDEST_SKIRT = 1.5, 0.03  # times the floor; of the tone's frequency
MAINS_SKIRT = 0.015  # of its frequency: the least, as the grid wanders
CORE = 2.0  # resolutions, to each side, that hold nearly all of a tone's power
# In an averaged spectrum: the bins that mains spoils to each side, at so many of its harmonics, if
# it has this multiple of the power beside it, which the top of a broad peak does not.
MAINS_BINS, MOST_HARMONICS, AVERAGED_HEIGHT = 2.5, 5, 1.8


class Tone(NamedTuple):
    """`low` to `high` is what it spoils of the spectrum. All are in the units of fs."""

    frequency: float
    width: float
    variance: float
    low: float
    high: float

    @property
    def is_mains(self) -> bool:
        return _is_mains(self.frequency)


class Line(NamedTuple):
    """A peak too sharp to resolve, and the ordinates over which the taper spreads it."""

    angle: float
    start: int
    stop: int


def _is_mains(frequency: float) -> bool:
    return any(abs(each * round(frequency / each) / frequency - 1) < 0.005 for each in MAINS)


def mains_in_bins(frequencies: Array, power: Array) -> Array:
    """Which bins of each row it spoils, in spectra that a user has averaged on any grid."""
    spoilt = np.zeros(power.shape, bool)
    reach = np.maximum(MAINS_BINS * np.gradient(frequencies), MAINS_SKIRT * frequencies)
    for harmonic in np.outer(MAINS, np.arange(1, MOST_HARMONICS + 1)).ravel():
        distances = np.abs(frequencies - harmonic) / reach
        near, beside = distances <= 1, (distances > 1) & (distances <= 2)
        if near.any() and beside.any():
            floor = np.nan_to_num(power[:, beside]).mean(axis=1)
            high = np.fmax.reduce(power[:, near], axis=1) > AVERAGED_HEIGHT * floor
            spoilt[np.ix_(high, near)] = True
    return spoilt


class LineFinder:
    """In a periodogram of `size` samples, whose ordinates are `step` apart.

    There are `unit` ordinates to a resolution, and `count` independent values in each.
    """

    def __init__(self, power: Array, step: float, unit: float, count: float, size: int) -> None:
        self.power, self.step, self.unit, self.count, self.size = power, step, unit, count, size

    def tones(self) -> list[Tone]:
        """Mains, and any other that is too sharp to be a rhythm, in order of frequency."""
        return sorted(self._with_isolated(self._mains()))

    def towering(self) -> list[Line]:
        """Every unresolved peak whose leakage would mislead a fit, even if it is a rhythm."""
        power, lines = self.power, list[Line]()
        core, reach, block = (round(each * self.unit) for each in TOWERING_SCALES)
        if len(power) < 2 * block:
            return []
        heights = power / _local_floor(power, block)
        for i in np.flatnonzero(heights > TOWERING).tolist():
            skirt = round(self._skirt(heights[i]))
            if i - skirt <= (lines[-1].stop if lines else 2 * skirt + 1) or i + core >= len(power):
                continue
            near, around = power[i - core : i + core + 1], power[max(i - reach, 0) : i + reach]
            if power[i] == around.max() and near.sum() > TOWERING_SHARE * around.sum():
                place = np.average(np.arange(i - core, i + core + 1), weights=near)
                angle = 2 * np.pi / self.size * float(place)
                lines.append(Line(angle, i - skirt, min(i + skirt + 1, len(power))))
        return lines

    def _mains(self) -> list[Tone]:
        power, step, tones = self.power, self.step, list[Tone]()
        for mains in MAINS if self.unit * step < min(MAINS) / 8 else ():
            for harmonic in range(1, min(int((len(power) - 1) * step / mains), 40) + 1):
                centre, stray = harmonic * mains / step, max(MAINS_STRAY * harmonic / step, 1)
                first = max(round(centre - stray), 1)
                i = first + int(np.argmax(power[first : round(centre + stray) + 1]))
                halves = {round(max(CORE * self.unit, each)) for each in (stray / 4, stray)}
                for half in sorted(halves):
                    if _is_new(i * step, tones) and (floor := self._under_mains(i, half, stray)):
                        tones.append(self._tone_at(i, half, floor))
        return tones

    def _under_mains(self, i: int, half: int, stray: float) -> float | None:
        """The floor, if a line is within `half` ordinates. Those are more if the grid wanders."""
        power, count = self.power, self.count
        flanks = self._between(i, 2 * half, 2 * half + max(6 * half, 30 / count))
        if len(flanks) < 2:
            return None
        floor, core = self._level(flanks), power[max(i - half, 1) : i + half + 1]
        if (height := _mean(core) / floor) < MAINS_HEIGHT:
            return None
        single = _gain(power[i] / floor, count) - np.log(2 * stray)
        if max(_gain(height, count * len(core)), single) < MAINS_EVIDENCE:
            return None
        beside = _mean(self._between(i, half, 2 * half)) / floor
        return floor if height - 1 > MAINS_SHARE * (beside - 1) else None

    def _with_isolated(self, tones: list[Tone]) -> list[Tone]:
        """These, and the unresolved peaks that stand alone."""
        power, block, half = self.power, round(48 * self.unit), round(CORE * self.unit)
        if len(power) < 2 * block:
            return tones
        heights, needed = power / _local_floor(power, block), np.log(len(power)) + TONE_EVIDENCE
        heights[: round(self.unit / SHARPEST_RHYTHM)] = 0
        high = np.flatnonzero((heights > TONE_HEIGHT) & (self.count * heights > needed))
        for i in high[np.argsort(-power[high])][:200].tolist():
            if not _is_new(i * self.step, tones):
                continue
            floor = self._level(flanks := self._between(i, 2 * half, block))
            around = self._level(self._between(i, 2 * half, max(NEIGHBOURHOOD * i, block)))
            nearby = np.sum(flanks - floor) + block * max(floor - around, 0)
            tone = self._tone_at(i, half, floor)
            own = tone.variance * self.size / 2
            if _gain(power[i] / floor, self.count) > needed and nearby < ISOLATION * own:
                tones.append(tone)
        return tones

    def _tone_at(self, i: int, half: int, floor: float) -> Tone:
        power, step, unit = self.power, self.step, self.unit
        core = np.arange(max(i - half, 1), min(i + half + 1, len(power)))
        excess = np.maximum(power[core] - floor, 1e-9 * floor)
        weights = (excess / excess.max()) ** 2
        centre = float(step * core @ weights / weights.sum())
        spread = float((step * core - centre) ** 2 @ weights / weights.sum()) ** 0.5
        skirt = step * max(half + 1, self._skirt(power[i] / floor))
        skirt = max(skirt, MAINS_SKIRT * centre * _is_mains(centre))
        # Mains wanders, and gaps spread any tone, so the skirt goes on while it is still raised.
        while skirt < WIDEST_SKIRT * centre:
            beyond = self._between(i, skirt / step, 2 * skirt / step + 8 / self.count)
            if _mean(beyond) <= RAISED * floor:
                break
            skirt *= 1.5
        variance = float(excess.sum()) * 2 / self.size
        return Tone(centre, max(3 * spread, unit * step), variance, centre - skirt, centre + skirt)

    def _skirt(self, height: float) -> float:
        """The ordinates over which a tone of this height leaks above the floor."""
        return self.unit * (1.2 * (SKIRT * height) ** (1 / 6))

    def _between(self, centre: int, near: float, far: float) -> Array:
        """The power on both sides, from `near` to `far` ordinates away."""
        near, far = round(near), max(round(far), round(near) + 1)
        below = self.power[max(centre - far, 1) : max(centre - near, 1)]
        return np.concatenate([below, self.power[centre + near + 1 : centre + far + 1]])

    def _level(self, values: Array) -> float:
        """The mean that their median implies, which no tone among them can raise."""
        return float(_median(values) / (1 - 0.31 / max(self.count, 1)))


def _is_new(frequency: float, tones: list[Tone]) -> bool:
    return not any(tone.low <= frequency <= tone.high for tone in tones)


def _gain(height: float, values: float) -> float:
    return values * float(whittle_loss(np.asarray(height))) if height > 1 else 0.0


def _local_floor(power: Array, block: int) -> Array:
    """For each ordinate, the median of its block."""
    floors = _median(power[: len(power) // block * block].reshape(-1, block))
    return np.concatenate([floors.repeat(block), floors[-1:].repeat(len(power) % block)])


def _median(values: Array) -> Array:
    """Along the last axis. numpy sorts in vector registers, far quicker than its own median."""
    ordered, n = np.sort(values), values.shape[-1]
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def _mean(values: Array) -> float:
    """Several times quicker than numpy's, for a few values."""
    return float(values.sum()) / max(len(values), 1)
