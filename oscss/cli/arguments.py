"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import oscss
from oscss.common.units import SECONDS
from oscss.gp import KERNELS
from oscss.io.options import Options
from oscss.model.model import BandOption

AddFlag: TypeAlias = Callable[..., argparse.Action]
READING = Options._fields


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that "-2,4" is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"oscss: error: {message}; see {self.prog} --help\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def band(text: str) -> BandOption:
    words: dict[str, BandOption] = {"auto": "auto", "none": None}
    return words[text] if text in words else edges(text)


def edges(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def named_band(text: str) -> tuple[str, tuple[float, ...]]:
    name, limits = text.split("=")
    return name.strip(), edges(limits)


def rule(text: str) -> str | None:
    return None if text == "none" else text


def number(text: str) -> int | None:
    return None if text == "auto" else int(text)


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="oscss", description=oscss.__doc__)
    top.add_argument("--version", action="version", version=f"oscss {oscss.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    model = _command(commands, "rhythms", "find the rhythms of each channel, or of a study in BIDS")
    model("--joint", action="store_true", help="fit all the channels together, with maps")
    _fitted_band(model)
    model(
        "--include",
        type=edges,
        action="append",
        metavar="LOW,HIGH",
        help="always fit a rhythm here; may be repeated",
    )
    model("--min-height", type=float, metavar="DB", help="above the background; default: 3")
    model("--reject", type=rule, metavar="auto|none", help="leave out artefacts; default: auto")
    names = {"type": _names, "metavar": "A,B"}
    model("--events", **names, help="annotations to measure around; default: the frequent ones")
    model("--span", type=edges, metavar="START,STOP", help="seconds from each event, such as -2,4")
    model("--baseline", type=edges, metavar="START,STOP", help="default: before the event")
    model("--stages", **names, help="annotations to measure within; default: the lasting ones")

    model = _command(commands, "bursts", "find each channel's bursts, such as spindles")
    model("--band", type=edges, metavar="LOW,HIGH", required=True, help="their frequencies")
    model("--duration", type=edges, metavar="MIN,MAX", help="in seconds; default: from 3 cycles")
    model("--reject", type=rule, metavar="auto|none", help="leave out artefacts; default: auto")

    model = _command(commands, "decompose", "split each channel into plain oscillators")
    model("--joint", action="store_true", help="fit all the channels together")
    model("--n-oscillators", type=int, metavar="K", help="default: chosen by the criterion")
    model("--max-oscillators", type=int, metavar="K", help="default: 8")
    model("--criterion", choices=["bic", "aic"], help="default: bic")
    model("--search", choices=["thorough", "ar"], help="default: thorough")
    _fitted_band(model)
    model("--ma-order", type=int, metavar="Q", help="moving-average terms in each oscillator")
    model("--noise", choices=["shared", "per_channel"], help="default: shared")
    model("--background", type=float, choices=[0.5, 1.5, 2.5], help="add a Matérn process")

    model = _command(commands, "separate", "unmix the channels into independent ARMA sources")
    model("--n-sources", type=number, metavar="K", required=True, help="a number, or auto")
    model("--order", type=number, metavar="P", help="a number, or auto; default: 2")
    model("--criterion", choices=["bic", "aic"], help="default: bic")
    model("--noise", choices=["diagonal", "full"], help="default: diagonal")

    model = _command(commands, "gp", "fit a Gaussian process to a table of time, value and error")
    model(
        "--kernels", type=_names, metavar="A,B", help=f"of {', '.join(KERNELS)}; default: harmonic"
    )
    model("--max-frequency", type=float, metavar="F", help="the highest frequency to start from")

    demo = commands.add_parser("demo", help="find the rhythms of a bundled EEG channel")
    _output(demo, True)
    demo.set_defaults(jobs=None, scheduler=None)
    return top


def _command(commands: "argparse._SubParsersAction[_Parser]", name: str, summary: str) -> AddFlag:
    """Add a command that reads files. Returns the function that adds its model's options."""
    command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
    command.add_argument("files", nargs="+", metavar="FILE")
    add = command.add_argument_group("reading").add_argument
    add("--channels", type=_names, metavar="A,B", help="default: all the data channels")
    if name != "gp":
        add("--fs", type=float, metavar="HZ", help="the sampling rate, if the file has none")
        add("--variable", metavar="NAME", help="which array, NWB series, XDF stream or sheet")
        add(
            "--transpose",
            action="store_true",
            help="an array is (times, channels), or a table has a row per channel",
        )
        add("--n-channels", type=int, metavar="N", help="how many a flat binary file interleaves")
        add("--dtype", metavar="TYPE", help="of a flat binary file's samples; default: int16")
    add("--unit", default=argparse.SUPPRESS, help="of the values, such as uV, if the file has none")
    add(
        "--time-unit",
        default=argparse.SUPPRESS,
        choices=SECONDS,
        metavar="UNIT",
        help=f"of the rate or the times, if the file has none: {', '.join(SECONDS)}",
    )
    add("--time", metavar="NAME", help="a table's column of times, or none")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a table's decimal mark")
    add("--encoding", metavar="NAME", help="a table's text encoding")
    add = _output(command, {"rhythms": False, "bursts": None}.get(name, True))
    add("--jobs", type=int, metavar="N", help="processes to use; -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    if name == "rhythms":
        _table(command)
    # An option that is not given is left to the Python function's default.
    return command.add_argument_group("model", argument_default=argparse.SUPPRESS).add_argument


def _fitted_band(add: AddFlag) -> None:
    add("--band", type=band, metavar="LOW,HIGH", help="frequencies to fit, or none; default: auto")


def _table(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "channels.csv", argument_default=argparse.SUPPRESS
    ).add_argument
    for entity in ("subject", "session", "task"):
        add(
            f"--{entity}",
            type=_names,
            action="extend",
            metavar="A,B",
            help="in a BIDS folder; default: all",
        )
    add(
        "--bands",
        type=named_band,
        action="append",
        metavar="NAME=LOW,HIGH",
        help="add a band, or redefine delta, theta, alpha, beta or gamma; may be repeated",
    )
    add("--slope-band", type=edges, metavar="LOW,HIGH", help="of the exponent; default: 2,30")
    add("--table-only", action="store_true", help="write no fits and no reports, which is quick")


def _output(command: argparse.ArgumentParser, arrays: bool | None) -> AddFlag:
    """`arrays` says whether those over time are written by default; None if there are none."""
    add = command.add_argument_group("running").add_argument
    add("--out", metavar="DIR", help="write fits, tables and reports here; rerun to resume")
    if arrays is not None:
        add(
            "--arrays",
            action=argparse.BooleanOptionalAction,
            default=arrays,
            help=f"whether --out gets the arrays over time; default: {'yes' if arrays else 'no'}",
        )
    add("--overwrite", action="store_true", help="replace earlier results in --out")
    add("--json", action="store_true", help="print JSON instead of tables")
    return add
