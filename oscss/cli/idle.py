"""Flags that were given and have no effect."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

from oscss.cli.cohorts import stands_alone
from oscss.io.options import Options


def idle_flags(argv: Sequence[str], options: Namespace) -> Iterator[str]:
    """A warning for each flag that the others leave with nothing to do."""
    given, values = {word.partition("=")[0] for word in argv}, vars(options)
    counted = options.command == "separate" and None not in (
        options.n_sources,
        values.get("order", 2),
    )
    alone = stands_alone(options)
    rules = [
        (alone, "on the table of channels", "--joint --arrays --no-arrays"),
        (not (alone or options.out), "without --out", "--bands --slope-band"),
        (not options.out, "without --out", "--arrays --no-arrays --overwrite"),
        (options.scheduler, "with --scheduler, which uses every worker", "--jobs"),
        (values.get("n_oscillators"), "with --n-oscillators", "--max-oscillators --criterion"),
        (counted, "unless --n-sources or --order is auto", "--criterion"),
        (options.command == "decompose" and "joint" not in values, "without --joint", "--noise"),
        (
            "harmonic" not in values.get("kernels", ["harmonic"]),
            "without a harmonic kernel",
            "--max-frequency",
        ),
    ]
    for applies, reason, flags in rules:
        if applies:
            yield from (f"{flag} has no effect {reason}" for flag in flags.split() if flag in given)


def noting_use(options: Options, used: set[str]) -> Options:
    """The same options, which add their names to `used` as a reader asks for them."""

    class Noting(Options):
        def __getattribute__(self, name: str) -> object:
            used.add(name)
            return super().__getattribute__(name)

    return Noting(*options)


def unused_flags(options: Options, used: set[str]) -> Iterator[str]:
    """A warning for each flag for reading that no file's format asked for."""
    for name, value, default in zip(Options._fields, options, Options(), strict=True):
        if value != default and name not in used:
            yield f"--{name.replace('_', '-')} has no effect on these files"
