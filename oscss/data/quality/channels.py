"""Which of a recording's channels can be used, and which of their samples."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import steps
from oscss.common.warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.quality.rejection import without_artefacts
from oscss.data.quality.screening import Screening

FEWEST_SAMPLES = 28  # twice the frequencies that a background needs
LEAST_PRESENT = 0.05  # of the fullest channel's samples
MOST_CLIPPED = 0.02  # of the samples: a sine wave has then lost its crests
WIDESPREAD = 0.25  # of the channels: an artefact in more than these, and than one, is in them all
NOT_BRAIN = re.compile(
    r"(?<![a-z])(ecg|ekg|[hv]?eog|emg|resp|trig|status|stim?(?![a-z])|marker)"
    r"|^(eeg )?(ref(erence)?|[am][12]-[am][12])$",
    re.IGNORECASE,
)
# Other layouts number their electrodes so, and these are references only beside the 10-20 names.
EARS = re.compile(r"^(eeg )?[am][12]$", re.IGNORECASE)
MIDLINE = re.compile(r"\b[fcp]z\b", re.IGNORECASE)

Rejected: TypeAlias = tuple[tuple[str, float], ...]  # each cause's share of the samples


class Screened(NamedTuple):
    """`masks` are each epoch's samples to leave out. A channel that is not `used` has no say."""

    masks: list[Array | None]
    used: Array
    centre: Array
    variances: Array
    rejected: Rejected
    cautions: tuple[str, ...]

    def applied(self, dataset: Dataset) -> Dataset:
        epochs = tuple(map(Epoch.masked, dataset.epochs, self.masks))
        return replace(dataset, epochs=epochs).with_cautions(*self.cautions)


def not_of_the_brain(names: Sequence[str]) -> list[int]:
    """By their names: heart, eyes, muscle, triggers and references. None, if that would be all."""
    patterns = [NOT_BRAIN, *[EARS] * any(map(MIDLINE.search, names))]
    found = [c for c, name in enumerate(names) if any(each.search(name) for each in patterns)]
    return found if len(found) < len(names) else []


def screen_channels(dataset: Dataset, rule: str | None, unwanted: Sequence[int] = ()) -> Screened:
    """With a `rule`, flat stretches, clipping and huge artefacts are left out."""
    m, counts, cautions = dataset.n_channels, Counter[str](), list[str]()
    centre, variances, present = np.zeros((3, m))
    masks = [np.zeros(epoch.data.shape, bool) for epoch in dataset.epochs]
    names, filled = dataset.names, np.flatnonzero(dataset.observed).tolist() if m > 1 else [0]
    for c in steps("Checking channels", filled):
        screening = Screening(dataset.channel(c) if m > 1 else dataset)
        centre[c] = screening.mean[0]
        if m > 1 and (
            c in unwanted or screening.constant[0] or dataset.observed[c] <= FEWEST_SAMPLES
        ):
            continue
        screening.require(FEWEST_SAMPLES, can_shrink=False)
        kept, found = without_artefacts(screening) if rule else (screening.dataset, {})
        if kept.n_observed <= FEWEST_SAMPLES or (found and (screening := Screening(kept)).constant):
            continue
        for mask, epoch in zip(masks, kept.epochs if found else (), strict=False):
            mask[c] = np.ma.getmaskarray(epoch.data)[0]
        centre[c], variances[c] = screening.mean[0], screening.variances[0]
        present[c] = kept.n_observed
        counts.update(found)
        if found.get("clipped", 0) > MOST_CLIPPED * dataset.observed[c]:
            cautions.append(
                f"{found['clipped'] / dataset.observed[c]:.0%} of {screening.label(np.ones(1))} is "
                "clipped and was left out. Those gaps fall in step with the signal, so they can "
                "hide rhythms and add false ones: distrust the result, or record at a lower gain"
            )
        cautions += () if rule else screening.cautions()

    if not len(used := np.flatnonzero(present > LEAST_PRESENT * present.max())):
        raise ValueError(
            "nearly all of y is flat, clipped or artefact: to fit it, pass reject=None"
            if rule and m == 1
            else f"no channel of y has more than {FEWEST_SAMPLES} samples that vary, and are "
            "not missing, flat or clipped: give more data, or pass reject=None"
        )
    if bad := ", ".join(repr(names[c]) for c in sorted({*range(m)} - {*used, *unwanted})):
        cautions.append(f"left out as flat or nearly all missing: {bad}")
    if unwanted:
        cautions.append(
            f"left out {', '.join(repr(names[c]) for c in unwanted)}, which may not be of the "
            "brain: to fit such channels, pass picks='all', or name them in --channels"
        )
    for mask, epoch in zip(masks, dataset.epochs, strict=True) if m > 1 else ():
        if mask.any() and (everywhere := mask.sum(axis=0) > max(WIDESPREAD * len(used), 1)).any():
            counts["artefacts"] += int(np.sum((~mask & ~epoch.missing())[:, everywhere]))
            mask[:, everywhere] = True
    rejected = tuple((cause, n / dataset.n_observed) for cause, n in sorted((+counts).items()))
    chosen = [mask if mask.any() else None for mask in masks]
    return Screened(chosen, used, centre, variances, rejected, tuple(cautions))


def screen_and_warn(dataset: Dataset, rule: str | None, unwanted: Sequence[int] = ()) -> Screened:
    screened = screen_channels(dataset, checks.choice("reject", rule, ("auto", None)), unwanted)
    for caution in (*dataset.labels.cautions, *screened.cautions):
        warn(caution)
    return screened
