"""Text tables read the same however they were saved, or say what is in the way."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oscss.io import read

NAN = np.nan
TABLE = "Fz,Öz\n1.5,-2\n2.25,1200.5\n0.5,4\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {signal.name: signal for signal in read(path, **options)}

    return load


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        *(TABLE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(TABLE.replace("\n", end) for end in ("\r", "\r\n", "\n\n", ",\n", "\n  \n")),
        *(TABLE.replace(",", mark) for mark in (";", "\t", "   ", ", ")),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        TABLE.replace("1200.5", '"1,200.5"').replace("-", "\u2212"),
        "Session 4\nRate,250\n\n" + TABLE + ",\n,\n",
        "sep=,\n" + TABLE,
        "```csv\n" + TABLE + "```\n",
        "A title,\n# " + TABLE,
        "# " + TABLE.replace("Öz\n", "Öz\nuV,uV\n"),
        "# exported\n# " + TABLE,
        TABLE.replace("Öz\n", "Öz\nuV,uV\n"),
        "Fz,Öz\n1.5,-2,\n2.25,1200.5,\n0.5,4,\n",
        ",Fz,Öz\n0,1.5,-2\n1,2.25,1200.5\n2,0.5,4\n",
        '"Fz" "Öz"\n"1" 1.5 -2\n"2" 2.25 1200.5\n"3" 0.5 4\n',
        'Fz,Öz,note,Trigger\n1.5,-2,"eyes\nshut",0\n2.25,1200.5,,1\n0.5,4,"a, b",0\n',
    ],
)
def test_ways_of_saving(load, content):
    signals = {name: signal.data.tolist() for name, signal in load(content).items()}
    assert signals == {"Fz": [1.5, 2.25, 0.5], "Öz": [-2, 1200.5, 4]}


def test_code_pages(load):
    with pytest.warns(UserWarning, match="--encoding"):
        assert list(load(TABLE.encode("cp1252"))) == ["Fz", "Öz"]
    assert list(load("ЭЭГ\n1\n2\n".encode("cp1251"), encoding="cp1251")) == ["ЭЭГ"]


@pytest.mark.parametrize("cell", ["", "NA", "nan", "n/a", "#N/A", "#DIV/0!", "NULL"])
def test_missing_cells_keep_their_place(load, cell):
    signals = load(f"a,b\n{cell},{cell}\n1,2\n{cell},3\n4,5\n")
    assert_array_equal(signals["a"].data, [NAN, 1, NAN, 4])


def test_rows_with_notes_are_not_titles(load):
    signals = load("a,note\n3,start\n1,blink\n4,\n1,\n5,\n9,\n", channels="a")
    assert signals["a"].data.tolist() == [3, 1, 4, 1, 5, 9]


def test_names_and_units(load):
    assert list(load("1.5 2\n2.5 1\n")) == ["ch1", "ch2"]
    assert list(load("0,1\n1.5,2\n2.5,1\n")) == ["0", "1"]
    assert list(load("a,a,a-1\n1,2,3\n")) == ["a-2", "a-3", "a-1"]
    assert list(load("EEG Fp1\n1.5\n2\n")) == ["EEG Fp1"]
    assert load("Fz (uV),b\n1,2\n")["Fz (uV)"].unit == "uV"
    assert load("a,b\nmV,K\n1,2\n")["b"].unit == "K"
    assert [s.unit for s in load("a (uV),b,c\n-,K,-\n1,2,3\n").values()] == ["uV", "K", ""]
    assert list(load(TABLE, channels=["öz", "Fz"])) == ["Öz", "Fz"]


def test_commas_without_a_header(load):
    with pytest.raises(ValueError, match="--decimal ,"):
        load("12,5\n3,25\n")
    assert load("12,5\n3,25\n", decimal=",")["ch1"].data.tolist() == [12.5, 3.25]
    assert load("12,5\n3,25\n", decimal=".")["ch2"].data.tolist() == [5, 25]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows of numbers"),
        (b"PK\x03\x04\x00\x00binary", {}, "export it"),
        ("a;b\n1,234;5\n2,345;6\n", {}, r"decimal=',' \(--decimal ,\)"),
        ("eeg\n1,5\n2,25\n0,5\n", {}, "--decimal ,"),
        ("a,b\nabout 1,2\n3,4\n5,6\n", {}, "line 2, column 'a': 'about 1'"),
        ("a,b\n1,2\n3,inf\n", {}, "line 3, column 'b'"),
        ("a,b\n1,2 uV\n3,4 uV\n", {}, "line 2, column 'b'"),
        ("a,b\n1,2\n3\n5,6\n7,8\n", {}, "line 3 has 1 cell"),
        ("a,b\n1,2\na,b\n5,6\n7,8\n", {}, "line 3, column 'a'"),
        (TABLE, {"channels": "Cz"}, "'Cz'; choose from 'Fz', 'Öz'"),
        (TABLE, {"fs": -1}, "positive"),
        (TABLE, {"encoding": "ascii"}, "--encoding"),
    ],
)
def test_errors_are_one_line_with_the_file(load, content, options, message):
    with pytest.raises(ValueError, match=r"table\.csv: .*" + message) as caught:
        load(content, **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,4\n5,6\n7", "truncated"),
        ("a\n1\n\n3\n5\n", "blank lines"),
        ("a,b\n1,\n3,\n5,\n", "'b', which has no values"),
    ],
)
def test_nothing_is_left_out_silently(load, content, message):
    with pytest.warns(UserWarning, match=message):
        assert load(content)["a"].data.tolist() == [1, 3, 5]


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nothing\.csv"):
        read(tmp_path / "nothing.csv")
