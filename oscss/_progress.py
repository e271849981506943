"""A progress bar where someone is watching: on a terminal, or in a notebook."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm


def progress_bar(total: int, unit: str, wanted: bool | None = None, delay: float = 0.0) -> "tqdm":
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if shown := watched if wanted is None else wanted:
        from tqdm.auto import tqdm
    else:  # which looks for no notebook widgets
        from tqdm import tqdm
    return tqdm(total=total, unit=unit, disable=not shown, delay=delay)
