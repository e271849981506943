"""Pure tones: mains, and any other that is too sharp for the recording to resolve."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Band
from oscss.spectral.periodogram import Periodogram, local_floor, median, skirt_of

MAINS = (50.0, 60.0)
MAINS_STRAY = 0.2  # Hz, at the fundamental: more than a grid ever strays
MAINS_EVIDENCE, MAINS_HEIGHT = 7.0, 1.25  # log-likelihood, and ratio of power, over the flanks
MAINS_SHARE = 3.0  # times the excess just beside it: a rhythm that lies there is not so sharp
TONE_EVIDENCE, TONE_HEIGHT = 8.0, 5.0  # the same, beyond what the search gains in noise
SHARPEST_RHYTHM = 0.004  # of its frequency; a tone is known as one only at a finer resolution
NEIGHBOURHOOD, ISOLATION = (
    0.15,
    0.3,
)  # of its frequency, which must hold under this share of its power
RAISED, WIDEST_SKIRT = 1.5, 0.03  # times the floor; of the tone's frequency
MAINS_SKIRT = 0.015  # of its frequency: the least, as the grid wanders
HEAVY_MAINS = 0.15  # of a band's power
CORE = 2.0  # resolutions, to each side, that hold nearly all of a tone's power


class Tone(NamedTuple):
    """`low` to `high` is what it spoils of the spectrum. All are in the units of fs."""

    frequency: float
    width: float
    variance: float
    low: float
    high: float

    @property
    def is_mains(self) -> bool:
        return holds_mains(self.frequency * 0.995, self.frequency * 1.005)


def holds_mains(low: float, high: float) -> bool:
    return any(low < mains * round((low + high) / 2 / mains) < high for mains in MAINS)


def clear_of(tones: list[Tone]) -> Band:
    return Band(0, np.inf, tuple((tone.low, tone.high) for tone in tones))


def find_tones(periodogram: Periodogram) -> list[Tone]:
    """In the first channel, in order of frequency."""
    power, frequencies, count = periodogram.power[0], periodogram.frequencies, periodogram.count
    step, n = frequencies[1], len(power)
    unit = periodogram.resolution / periodogram.angles[1]  # ordinates to a resolution
    tones: list[Tone] = []

    def between(centre: int, near: float, far: float) -> Array:
        near, far = round(near), max(round(far), round(near) + 1)
        sides = (
            power[max(centre - far, 1) : max(centre - near, 1)],
            power[centre + near + 1 : centre + far + 1],
        )
        return np.concatenate(sides)

    def level(values: Array) -> float:
        """The mean that their median implies, which no tone among them can raise."""
        return float(median(values) / (1 - 0.31 / max(count, 1)))

    def tone_at(i: int, half: int, floor: float) -> Tone:
        core = slice(max(i - half, 1), i + half + 1)
        excess = np.maximum(power[core] - floor, 1e-9 * floor)
        weights = (excess / excess.max()) ** 2
        centre = float(frequencies[core] @ weights / weights.sum())
        spread = float((frequencies[core] - centre) ** 2 @ weights / weights.sum()) ** 0.5
        skirt = step * max(half + 1, unit * skirt_of(power[i] / floor))
        skirt = max(skirt, MAINS_SKIRT * centre * holds_mains(0.995 * centre, 1.005 * centre))
        # Mains wanders, and gaps spread any tone, so the skirt goes on while it is still raised.
        while (
            skirt < WIDEST_SKIRT * centre
            and _mean(between(i, skirt / step, 2 * skirt / step + 8 / count)) > RAISED * floor
        ):
            skirt *= 1.5
        variance = float(excess.sum()) * 2 / periodogram.size
        return Tone(centre, max(3 * spread, unit * step), variance, centre - skirt, centre + skirt)

    def gain(height: float, values: float) -> float:
        return values * (height - 1 - np.log(height)) if height > 1 else 0.0

    def is_new(frequency: float) -> bool:
        return not any(tone.low <= frequency <= tone.high for tone in tones)

    def floor_under_mains(i: int, half: int, stray: float) -> float | None:
        """If there is a line within `half` ordinates, which are more for a grid that wanders."""
        flanks = between(i, 2 * half, 2 * half + max(6 * half, 30 / count))
        if len(flanks) < 2:
            return None
        floor, core = level(flanks), power[max(i - half, 1) : i + half + 1]
        height, single = _mean(core) / floor, gain(power[i] / floor, count) - np.log(2 * stray)
        if height < MAINS_HEIGHT or max(gain(height, count * len(core)), single) < MAINS_EVIDENCE:
            return None
        beside = _mean(between(i, half, 2 * half)) / floor
        return floor if height - 1 > MAINS_SHARE * (beside - 1) else None

    for mains in MAINS if unit * step < min(MAINS) / 8 else ():
        for harmonic in range(1, min(int(frequencies[-1] / mains), 40) + 1):
            stray = max(MAINS_STRAY * harmonic / step, 1)
            first = max(round(harmonic * mains / step - stray), 1)
            i = first + int(np.argmax(power[first : round(harmonic * mains / step + stray) + 1]))
            for half in sorted({round(max(CORE * unit, each)) for each in (stray / 4, stray)}):
                if is_new(frequencies[i]) and (floor := floor_under_mains(i, half, stray)):
                    tones.append(tone_at(i, half, floor))

    block, half = round(48 * unit), round(CORE * unit)
    if n < 2 * block:
        return sorted(tones)
    heights = power / local_floor(power, block)
    heights[: round(unit / SHARPEST_RHYTHM)] = 0
    needed = np.log(n) + TONE_EVIDENCE
    high = np.flatnonzero((heights > TONE_HEIGHT) & (count * heights > needed))
    for i in high[np.argsort(-power[high])][:200].tolist():
        if not is_new(frequencies[i]):
            continue
        floor = level(between(i, 2 * half, block))
        tone, around = tone_at(i, half, floor), between(i, 2 * half, max(NEIGHBOURHOOD * i, block))
        own = tone.variance * periodogram.size / 2
        nearby = np.sum(between(i, 2 * half, block) - floor) + block * max(floor - level(around), 0)
        if gain(power[i] / floor, count) > needed and nearby < ISOLATION * own:
            tones.append(tone)
    return sorted(tones)


def _mean(values: Array) -> float:
    """Several times quicker than numpy's, for a few values."""
    return float(values.sum()) / max(len(values), 1)


def mains_caution(periodogram: Periodogram, low: float, high: float) -> list[str]:
    """What to say, if anything, of mains that holds much of a band's power."""
    total = (
        periodogram.power[0, Band(low, high).covers(periodogram.frequencies)].sum()
        * 2
        / periodogram.size
    )
    lines = [
        f"{tone.frequency:.0f}"
        for tone in find_tones(periodogram)
        if low <= tone.frequency <= high and tone.is_mains and tone.variance > HEAVY_MAINS * total
    ]
    text = f"mains at {', '.join(lines)} Hz will hide what is in the band: notch it out first"
    return [text] if lines else []
