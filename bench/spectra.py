"""`fit_spectrum` on people's spectra, beside specparam: `make spectra`."""

import warnings

import harness as h
import numpy as np
import people
from scipy.signal import welch
from specparam import SpectralGroupModel

import oscss

BAND, TOP = (2, 30), 45


def main():
    channels = people.resting().values()
    spectra = [welch(y, fs, nperseg=int(2 * fs)) for y, fs in channels]
    f, power = spectra[0][0][: 2 * TOP], np.array([each[: 2 * TOP] for _, each in spectra])
    whole = np.array([oscss.find_rhythms(y, fs).slope(BAND).exponent for y, fs in channels])
    apart = np.abs(oscss.fit_spectrum(f, power).slope(BAND).exponent - whole)
    h.heading(f"Exponents of {len(power)} spectra, less slope()'s", "median", "mean", "within 0.05")
    h.row(f"{np.median(apart):.3f}", f"{apart.mean():.3f}", f"{np.mean(apart < 0.05):.0%}")

    many = np.resize(power, (1000, len(f)))
    settings = {"peak_width_limits": (1, 8), "min_peak_height": 0.2, "max_n_peaks": 6}
    ours, theirs = h.race(
        lambda: oscss.fit_spectrum(f, many).slope(BAND),
        lambda: SpectralGroupModel(**settings, verbose=False).fit(f, many, BAND),
        rounds=2,
    )
    h.timing_table("Time")
    h.faster("1,000 spectra", ours, "specparam", theirs, 5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
