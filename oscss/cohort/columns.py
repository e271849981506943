"""The table's columns, each described as a BIDS sidecar would."""

from typing import TypeAlias

from oscss.cohort.measures import LEVEL
from oscss.cohort.settings import Settings

Columns: TypeAlias = dict[str, dict[str, object]]
ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}


def _column(description: str, units: str = "") -> dict[str, object]:
    return {"Description": description, **({"Units": units} if units else {})}


FIRST = {
    "recording": _column("The file, or the name that the recording was given."),
    "subject": _column("The label after sub- in that name; or else the name, less its extension."),
    "session": _column("The label after ses-, if any."),
    "task": _column("The label after task-, if any."),
    "run": _column("The label after run-, if any."),
    "channel": _column("The channel's name."),
    "channel_type": _column("MNE's name for its type, if that is known."),
}
LAST = {
    "unit": _column("The unit of the samples in offset: the SI unit, if theirs is known."),
    "warning": _column("What may distort the row, or why some of its values are empty."),
}


def numeric(settings: Settings) -> Columns:
    """In the order of `Measures.values`."""
    line = "The background's line is log10(density) = offset - exponent × log10(frequency)."
    estimates = {
        "exponent": (f"How steeply the background falls. {line}", ""),
        "offset": (f"The background's level at 1 Hz. {line}", "log10(unit²/Hz)"),
    }
    for name, (low, high) in settings.bands.items():
        band, empty = f"from {low:g} to {high:g} Hz", "It is empty if the band has no rhythm."
        estimates |= {
            f"{name}_frequency": (f"The centre of the highest rhythm {band}. {empty}", "Hz"),
            f"{name}_power": (
                f"The power {band} over the background's power there. It is a number, near "
                "zero, even if the band has no rhythm.",
                "dB",
            ),
            f"{name}_height": (f"That rhythm's top over the background. {empty}", "dB"),
        }
    columns = Columns()
    for name, (description, units) in estimates.items():
        columns[name] = _column(description, units)
        for end in ("low", "high"):
            limit = (
                f"The {end} end of the {LEVEL:.0%} interval of {name}, from its scatter in time."
            )
            columns[f"{name}_{end}"] = _column(limit, units)
    return columns | {
        "slope_band_low": _column("Where the background's line begins.", "Hz"),
        "slope_band_high": _column("Where the background's line ends.", "Hz"),
        "seconds_used": _column("The data that was not missing, marked bad or rejected.", "s"),
        "share_used": _column("The same, as a share of the recording."),
    }
