"""The options of `decompose`."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, TypedDict

from oscss.common import checks
from oscss.components.matern import Matern
from oscss.estimation.solution import Criterion
from oscss.model.model import BandOption
from oscss.spectral.band import check_band

Search: TypeAlias = Literal["thorough", "ar"]
Noise: TypeAlias = Literal["shared", "per_channel"]


class Options(TypedDict, total=False):
    n_oscillators: int | None
    max_oscillators: int
    criterion: Criterion
    search: Search
    band: BandOption
    ma_order: int
    noise: Noise
    background: Matern | float | None
    remove_mean: bool


@dataclass(frozen=True)
class Settings:
    """The options of `decompose`, checked as far as they can be without the data."""

    n_oscillators: int | None = None
    max_oscillators: int = 8
    criterion: Criterion = "bic"
    search: Search = "thorough"
    band: BandOption = "auto"
    ma_order: int = 0
    noise: Noise = "shared"
    background: Matern | float | None = None
    remove_mean: bool = True

    def __post_init__(self) -> None:
        checks.count("max_oscillators", self.max_oscillators)
        checks.count("n_oscillators", 1 if self.n_oscillators is None else self.n_oscillators)
        checks.count("ma_order", self.ma_order, 0)
        checks.choice("criterion", self.criterion, ("bic", "aic"))
        checks.choice("search", self.search, ("thorough", "ar"))
        checks.choice("noise", self.noise, ("shared", "per_channel"))
        check_band(self.band)
        if not isinstance(self.background, Matern) and self.background not in (None, 0.5, 1.5, 2.5):
            raise ValueError(
                f"background must be a Matern or its nu (0.5, 1.5 or 2.5), not {self.background!r}"
            )
