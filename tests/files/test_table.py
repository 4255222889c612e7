import numpy as np
import pytest

from hqrestore.errors import InputError
from hqrestore.files import read_image, read_kernel, write_image


@pytest.fixture
def table(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return tmp_path / "a.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n1234.25",
        "1.5,-2,1234.25\n",
        "1,5\n-2\n1234,25\n",
        "1,5 -2 1234,25\n",
        "Wert (V)\n1,5\n-2,0\n1234,25\n",
        "Run 3, µV; raw\n\nvalue\n1.5\n\n−2\n1.23425D3\n\n",
        "2024-03-01\nvalue\n1.5\n-2\n1234.25",
        "t,y\n0,1.5\n1,-2\n2,1234.25\n",
        "y,Time (s)\n1.5,0\n-2,1\n1234.25,2\n",
        "0, 1.5,\n1, -2,\n,,\n2, 1234.25,\n",
        "Zeit;Wert\n0,0;1,5\n0,1;-2\n0,2;1.234,25\n",
        "sep=|\n0|1.5\n1|-2\n2|1 234.25\n",
        '"t","y"\n"0","1.5"\n"1","-2"\n"2","1,234.25"\n',
        "0\t1,5\n1\t-2\n2\t1234,25\n",
        "# t y\n  0   1.5\n% note\n  1  -2\n  2   1234.25\n",
        ",0\n0,1.5\n1,-2\n2,1234.25\n",
        "when,y\n2024-03-01 10:00,1.5\n2024-03-01 10:01,-2\n2024-03-01 10:02,1234.25\n",
    ],
)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_one_signal_however_it_is_saved(table, text, encoding, line_end):
    source = table(text.replace("\n", line_end), encoding)
    picture = read_image(source)
    assert (picture.axes, picture.pixels.tolist()) == ("X", [1.5, -2, 1234.25])
    for name in ("b.csv", "b.tsv", "b.txt"):
        write_image(source.with_name(name), picture.pixels, picture)
        assert read_image(source.with_name(name)).pixels.tolist() == [1.5, -2, 1234.25]


def test_header_time_column_and_dialect_are_carried_through(table):
    source = table("Probe 7\nt;a;=b\n0,00;1,5;4\n0,25;2;3\n0,50;1;5\n")
    picture = read_image(source)
    assert (picture.axes, picture.spacing) == ("CX", {"X": 0.25})
    write_image(source, picture.pixels / 2, picture)
    assert source.read_text() == "Probe 7\nt;a;'=b\n0,00;0,75;2,0\n0,25;1,0;1,5\n0,50;0,5;2,5\n"


def test_missing_cells_are_nan(table):
    pixels = read_image(table("t,y\n0,#DIV/0!\n1,\n2,NA\n3,4.5\n")).pixels
    np.testing.assert_array_equal(pixels, [np.nan, np.nan, np.nan, 4.5])
    np.testing.assert_array_equal(read_image(table("#NUM!\n2\n")).pixels, [np.nan, 2])


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("t,y\n0,1.5\n1,2\n5,3\n", "not evenly spaced"),
        ("1\n2\n\n3\n", "blank lines"),
        ("3,1,2\n1,2,3\n2,3,1\n", "input.axes"),
        ("nm,450,520\n1,2,3\n2,3,1\n3,0,0\n", "line 1 as a header"),
    ],
)
def test_guesses_are_told(table, text, notice):
    assert notice in " ".join(read_image(table(text)).notices)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n7,25\n3,5\n", "two columns or a number with a decimal comma"),
        ("0\t1,234\n1\t2,345\n", "decimals or thousands"),
        ("0;1,5\n1;2.5\n", 'line 2: "2.5"'),
        ("1.5,2\n3\n4,5\n", "line 2 has 1 cell"),
        ("1.5,oops\n3,4\n4,5.5\n", 'line 1: "oops"'),
        ("about 1.5\n3\n4\n", "line 1 has 2 cell"),
        ("2024-03-01,1.5\n2024-03-02,2\nTotal,3.5\n", "line 3"),
        ("t,y\n0,1.5 V\n1,2 V\n2,1 V\n", "remove units"),
        ("t,y\n0,\n1,\n2,\n", r'column 2 \("y"\) holds no number'),
        ("t,y\n0\n1\n2\n", "column 2"),
        ("t;y\n0;NA\n1;NA\n2;NA\n", "column 2"),
        ("t,a,b\n0,,1\n1,,5\n2,,2\n", "column 2"),
        ("t,a,b\n0,1,\n1,5,\n2,2,\n", "column 3"),
        ("0.0,\n0.5,\n1.0,\n", "time column but no"),
        ("t,y\n0,n.d.\n1,n.d.\n2,n.d.\n", "time column but no"),
        ("(1.5)\n3\n4\n", "line 1"),
        ("１．５\n3\n4\n", "line 1"),
        ("1\n1_0\n", "line 2"),
        ('t,"y\n(V)"\n0,1\n1,x2.5\n2,3\n', "line 4"),
    ],
)
def test_doubt_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(InputError, match=cause):
        read_image(table(text))


@pytest.mark.parametrize(
    "text",
    ["1,.5\n2,0\n3,1", "PSF\n1;0,5\n2;0\n3;1\n", "1 0.5\n\n2 0\n3 1", ",0,1\n0,1,.5\n1,2,0\n2,3,1"],
)
def test_a_psf_is_the_table_as_laid_out(table, text):
    kernel = read_kernel(table(text))
    assert (kernel.axes, kernel.pixels.tolist()) == ("YX", [[1, 0.5], [2, 0], [3, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "t,y,note\n0,1.5,ok\n1,-2,ok\n2,4,door opened\n",
        "t,y,note\n0,1.5,start\n1,-2,\n2,4,\n",
        "0,1.5,start\n1,-2\n2,4\n",
        't,y,note\n0,1.5,\n1,-2,"late, and noisy"\n2,4,\n',
        "t,y,note\n0,1.5,\n1,-2,late, and noisy\n2,4,\n",
        "Lauf 3\nProbe;t;Wert\nA;0;1,5\nB;1;-2\nC;2;4\n",
        "t\tnote\ty\n0\tlamp on\t1.5\n1\t\t-2\n2\t2nd try\t4\n3\tend\t\n",
        "0 1.5 ok\n1 -2 lamp 2 on\n2 4 ok\n",
        't,y,"note\n(free text)"\n0,1.5,"lamp ""A""\n2,7"\n1,-2,""\n2,4,"ok"\n',
        "y,note\n1.5,a\n-2,b\n4,c\n",
    ],
)
def test_remarks_are_ignored_with_a_notice(table, text):
    source = table(text)
    picture = read_image(source)
    assert picture.pixels[:3].tolist() == [1.5, -2, 4]
    assert "ignored the text in column" in " ".join(picture.notices)
    write_image(source, picture.pixels, picture)
    assert read_image(source).pixels[:3].tolist() == [1.5, -2, 4]


def test_an_unused_column_for_remarks_is_no_fault(table):
    assert read_image(table("t,y,Notes\n0,1.5,\n1,-2,\n2,4,\n")).pixels.tolist() == [1.5, -2, 4]
