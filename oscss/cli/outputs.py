"""A fit's folder, which appears whole or not at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oscss.cli.experiment import Measure
from oscss.cli.folders import FINGERPRINT, Source, fingerprint_of
from oscss.cli.report import fits
from oscss.common.files import atomic, cure_for
from oscss.common.tables import write_table
from oscss.events.burst_result import Bursts, columns_of
from oscss.model.readout import Quantity
from oscss.results.fit import Fit, view_of

FIT = "fit.oscss"
ARRAYS: tuple[Quantity, ...] = "components", "phase", "amplitude"
OPTIONAL = ("report.html", "events.csv", "stages.csv", *(f"{name}.npy" for name in ARRAYS))
REFUSAL = "holds other results; choose another --out, or pass --overwrite"
ARRAY_VALUES = 2**24  # held at a time. A memory map would hold none, but dies on a full disk.
TEXT = ("file", "channel", "path", "folder", "peak_channel", "error", "unit", "source")
NAMED = ("condition", "stage")  # by the file's annotations


class Target(NamedTuple):
    """Where a fit goes, and whether its arrays over time go with it."""

    folder: Path
    source: Source
    overwrite: bool
    arrays: bool

    def is_done(self, fingerprint: str) -> bool:
        done = self.folder.exists() and not self.overwrite
        if done and fingerprint_of(self.folder) != fingerprint:
            raise FileExistsError(f"{self.folder} {REFUSAL}")
        return done

    def complete(self, fit: Fit | Bursts) -> None:
        """Add to a finished folder what it lacks."""
        if self.arrays and isinstance(fit, Fit):
            _add_arrays(fit, self.folder)
        if Source.of_folder(self.folder) != self.source and os.access(self.folder, os.W_OK):
            self.source.write(self.folder)

    def write(
        self,
        fit: Fit | Bursts,
        path: str,
        channel: str,
        fingerprint: str,
        measures: dict[str, Measure],
    ) -> None:
        """`path` is the file's, as the user gave it."""
        folder = self.folder
        if folder.exists() and fingerprint_of(folder) is None:
            raise FileExistsError(
                f"{folder} was not written by oscss; move it, or choose another --out"
            )
        partial = folder.with_name(f".{folder.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)  # what a killed run left
        try:
            partial.mkdir(parents=True)
            about = {"file": Path(path).name, "channel": channel, "path": path}
            columns = view_of(fit).columns if isinstance(fit, Fit) else columns_of(fit)
            rows = [{**about, **row} for row in fit.table()]
            header = dict.fromkeys(["file", "channel", *columns, "path"])
            ordered = sorted(header, key=lambda name: name.endswith("unit"))
            write_table(partial / "table.csv", ordered, rows, TEXT)
            for name, own in measures.items():
                if not isinstance(own, str):
                    rows = [{**about, **row} for row in own.table()]
                    write_table(partial / f"{name}.csv", list(rows[0]), rows, (*TEXT, *NAMED))
            self._replace(folder=partial).complete(fit)
            if fits.can_plot():
                page = fits.report(fit, path, channel, measures)
                (partial / "report.html").write_text(page, "utf-8", "replace")
            fit.save(partial / FIT)
            (partial / FINGERPRINT).write_text(fingerprint)
            if self.overwrite and folder.exists():
                _replace_ours(partial, folder)
            else:
                partial.rename(folder)
        except OSError as error:
            cause = error.strerror or error
            raise OSError(
                f"cannot write {folder}: {cause}; {cure_for(error)}, or choose another --out"
            ) from error
        finally:
            shutil.rmtree(partial, ignore_errors=True)
            with suppress(OSError):  # unless it holds anything
                folder.parent.rmdir()


def _replace_ours(partial: Path, folder: Path) -> None:
    """File by file, so that a user's own files stay. Until the last, the folder matches no task."""
    (folder / FINGERPRINT).write_text("")
    for name in OPTIONAL:
        if not (partial / name).exists():
            (folder / name).unlink(missing_ok=True)
    for path in sorted(partial.iterdir(), key=lambda path: path.name == FINGERPRINT):
        path.replace(folder / path.name)


def _add_arrays(fit: Fit, folder: Path) -> None:
    """Those that the folder lacks. Epochs follow one another."""
    view, samples = view_of(fit), view_of(fit).solution.samples
    shape, at_once = (view.n_rows, samples.n_times), max(ARRAY_VALUES // samples.n_times, 1)
    for quantity in ARRAYS[: 3 if len(fit.frequencies) or not view.n_rows else 1]:
        if (path := folder / f"{quantity}.npy").exists():
            continue
        with atomic(path, overwrite=False) as file:
            header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            for first in range(0, view.n_rows, at_once):
                rows = range(first, min(first + at_once, view.n_rows))
                parts = [view.extract(epoch, quantity, rows) for epoch in samples.each_epoch()]
                file.write((np.hstack(parts) if len(parts) > 1 else parts[0]).data)
