"""What is measured in every channel of a cohort."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Self, Unpack

from oscss.common import checks
from oscss.model.model import BandOption
from oscss.rhythms.find import RhythmOptions, check_rhythm_options

USUAL_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


class Settings(NamedTuple):
    """The last four are those of `find_rhythms`."""

    bands: dict[str, tuple[float, float]]
    slope_band: tuple[float, float] | None
    band: BandOption
    include: tuple[tuple[float, float], ...]
    min_height: float
    reject: Literal["auto"] | None

    @property
    def options(self) -> RhythmOptions:
        return RhythmOptions(
            band=self.band, include=self.include, min_height=self.min_height, reject=self.reject
        )

    @classmethod
    def checked(
        cls,
        bands: Mapping[str, Sequence[float]] | None = None,
        slope_band: Sequence[float] | None = None,
        **options: Unpack[RhythmOptions],
    ) -> Self:
        check_rhythm_options(**options)
        if not isinstance(bands, Mapping | None):
            raise TypeError(f'bands must be a dict, such as {{"sigma": (11, 16)}}, not {bands!r}')
        named = dict(USUAL_BANDS)
        for name, edges in (bands or {}).items():
            if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name)):
                raise ValueError(
                    f"the band {name!r} names columns, so it must start with a letter and hold "
                    "only letters, digits and underscores"
                )
            named[name] = _edges(f"the band {name}", edges, "(8, 13)")
        band = options.get("band", "auto")
        return cls(
            named,
            None if slope_band is None else _edges("slope_band", slope_band, "(2, 30)"),
            band if band is None or isinstance(band, str) else (float(band[0]), float(band[1])),
            tuple((float(low), float(high)) for low, high in options.get("include", ())),
            float(options.get("min_height", 3.0)),
            options.get("reject", "auto"),
        )


def _edges(name: str, edges: Sequence[float], example: str) -> tuple[float, float]:
    low, high = checks.limits(name, edges, example)
    return low, checks.real(f"the top of {name}", high)
