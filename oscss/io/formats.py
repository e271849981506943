"""Which format a file or folder is in, from its name, its first bytes and the files beside it."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from oscss.io.messages import option
from oscss.io.tables.text import START, is_text

Reader: TypeAlias = Literal[
    "edf", "mne", "neo", "nwb", "xdf", "flat", "arrays", "parquet", "sheet", "text"
]
KNOWN = (
    "oscss reads EDF, BDF, GDF, FIF, BrainVision, EEGLAB, CNT, EGI, Nihon Kohden, Persyst and the "
    "rest that MNE reads; Neuralynx, Open Ephys, Blackrock, Intan, SpikeGLX, Plexon, Spike2, TDT, "
    "Axon and NeuroExplorer; "
    "NWB and XDF; NumPy, MATLAB and FieldTrip; and tables as text, Parquet or Excel"
)


class Format(NamedTuple):
    """Where Neo reads it, the `name` less its spaces is that of Neo's reader."""

    reader: Reader
    name: str


def _each(reader: Reader, **names: str) -> dict[str, Format]:
    formats = {name.replace("_", " "): suffixes.split() for name, suffixes in names.items()}
    return {f".{s}": Format(reader, name) for name, suffixes in formats.items() for s in suffixes}


# Whatever is in them. The others are these formats only if they are not text.
BY_SUFFIX = {
    **_each("edf", EDF="edf rec", BDF="bdf"),
    **_each("arrays", NumPy="npy npz", MATLAB="mat"),
    **_each("mne", FIF="fif fif.gz", BrainVision="vhdr ahdr", EEGLAB="set", Persyst="lay"),
    **_each("mne", Curry="dap rs3 cef dpa", MFF="mff", CTF="ds", MEF="mefd", NEDF="nedf"),
    **_each("neo", Open_Ephys_Binary="oebin", Open_Ephys="continuous", Neuralynx="ncs"),
    **_each("neo", TDT="tbk"),
    **_each("xdf", XDF="xdf xdfz xdf.gz"),
}
IF_BINARY = {
    **_each("mne", GDF="gdf", CNT="cnt", Curry="cdt", KIT="sqd con", eXimia="nxe", SNIRF="snirf"),
    **_each("neo", Blackrock="ns1 ns2 ns3 ns4 ns5 ns6", Intan="rhd rhs", Plexon="plx"),
    **_each("neo", Plexon2="pl2", Spike2="smr", Ced="smrx", Axon="abf", Micromed="trc"),
    **_each("neo", NeuroExplorer="nex", TDT="tsq tev tdx"),
    **_each("nwb", NWB="nwb"),
    **_each("parquet", Parquet="parquet pq"),
    **_each("sheet", Excel="xlsx xlsm xlsb xls", OpenDocument="ods"),
}
_EGI = rb"\0\0\0[\2-\7][\7\10][\0-\377]\0[\1-\14]\0[\1-\37]"  # a version, a year, month and day
# Extensions that many formats share, told apart by how the file starts.
BY_START = {
    (".eeg", rb"(EEG|QI|DAE)-\d"): Format("mne", "Nihon Kohden"),
    (".cnt", rb"RIFF|RF64"): Format("mne", "ANT"),
    (".raw", _EGI): Format("mne", "EGI"),
    (".egi", _EGI): Format("mne", "EGI"),
    (".csv", rb"Header,*\s+File Version,"): Format("mne", "Hitachi"),
    (".dat", rb"BCI2000V|HeaderLen="): Format("mne", "BCI2000"),
    (".asc", rb"\*\* CONVERTED FROM"): Format("mne", "EyeLink"),
    (".txt", rb"BOXY"): Format("mne", "BOXY"),
    (".hdr", rb"\[GeneralInfo\]"): Format("mne", "NIRx"),
    (".rec", rb"(<\?xml.*\s*)?<Configuration"): Format("neo", "Spike Gadgets"),
}
# Or by a file beside them, in which * stands for their own stem.
BY_NEIGHBOUR = {
    (".bin", "*.meta"): Format("neo", "Spike GLX"),
    (".meta", "*.bin"): Format("neo", "Spike GLX"),
    (".bin", "*.txt"): Format("mne", "Artemis"),
    (".bin", "*.json"): Format("mne", "FIL"),
    (".dat", "../../structure.oebin"): Format("neo", "Open Ephys Binary"),
    (".dat", "*.dap"): Format("mne", "Curry"),
    (".data", "*.head"): Format("mne", "Nicolet"),
}
IN_FOLDER = {
    "*.[nN][cC][sS]": Format("neo", "Neuralynx"),
    "*.continuous": Format("neo", "Open Ephys"),
    "info.rh[ds]": Format("neo", "Intan"),
    "*.tsq": Format("neo", "TDT"),
    "*/*.tsq": Format("neo", "TDT"),
    "*.wl1": Format("mne", "NIRx"),
    "**/structure.oebin": Format("neo", "Open Ephys Binary"),
    "**/*.meta": Format("neo", "Spike GLX"),
}
# The header to read in place of a file that is only part of a recording.
HEADERS = {
    ".eeg": ("*.vhdr", "*.ahdr"),
    ".dat": ("*.vhdr", "*.lay", "info.rhd", "info.rhs"),
    ".vmrk": ("*.vhdr",),
    ".amrk": ("*.ahdr",),
    ".fdt": ("*.set",),
    ".head": ("*.data",),
    ".sev": ("*.tsq",),
}
# Formats that neither MNE nor Neo gives us, and what their own programs can export.
UNREAD = {
    ".e": ("Nicolet's .e", "EDF"),
    ".erd": ("Natus' .erd", "EDF"),
    ".nex5": ("NeuroExplorer's .nex5", ".nex"),
    ".nev": ("one for events and spikes", "continuous signals, such as .ncs or .ns2"),
}
FLAT = (".dat", ".lfp", ".eeg", ".bin", ".raw")


def identify(path: Path, flat: bool = False) -> Format:
    """`flat` says that the user has described a flat binary file."""
    name = path.name.lower()
    suffix = next((s for s in (".fif.gz", ".xdf.gz") if name.endswith(s)), path.suffix.lower())
    if path.is_dir():
        return BY_SUFFIX.get(suffix) or _of_folder(path)
    with path.open("rb") as file:
        start = file.read(START)
    if not start:
        raise ValueError("the file is empty; copy or export it again")

    def beside(pattern: str) -> bool:
        return (path.parent / pattern.replace("*", path.stem)).is_file()

    binary = not is_text(start)
    for (own, opening), found in BY_START.items():
        if own == suffix and re.match(opening, start) and not (flat and found.name == "EGI"):
            return found
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    headers = HEADERS.get(suffix, ())
    for pattern in headers if suffix not in FLAT else filter(beside, headers):
        if not flat or suffix not in FLAT:
            header = pattern.removeprefix("*")
            raise ValueError(f"is only one part of a recording; read its {header} file instead")
    for (own, pattern), found in BY_NEIGHBOUR.items():
        if own == suffix and beside(pattern) and not (flat and found.reader == "mne"):
            return found
    if not binary:
        return Format("text", "text")
    if suffix in IF_BINARY:
        return IF_BINARY[suffix]
    if suffix in FLAT or flat:
        return Format("flat", "flat binary")
    if re.match(r"[ce],rf", name) and beside("config"):
        return Format("mne", "BTi")
    if suffix in UNREAD:
        kind, other = UNREAD[suffix]
        raise ValueError(f"is in a format that oscss cannot read, {kind}; export it as {other}")
    raise ValueError(
        f"is a binary file of an unknown format. {KNOWN}; export it as one of these or, if it "
        f"holds bare samples, pass their number of channels, as in {option('n_channels', 32)}"
    )


def _of_folder(path: Path) -> Format:
    for pattern, found in IN_FOLDER.items():
        if any(path.glob(pattern)):
            return found
    raise IsADirectoryError(
        "is a folder, and not one of Neuralynx, Open Ephys, Intan, TDT or SpikeGLX; name the files "
        "in it"
    )
