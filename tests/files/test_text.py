import pytest

from hqrestore.errors import InputError
from hqrestore.text import decode_text, printable

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_gives_the_same_text(encoding, line_end):
    text = 'path = "café µ€.png"\nbeta = 1\n'
    assert decode_text(text.replace("\n", line_end).encode(encoding), "a") == text


def test_binary_is_refused_by_name():
    with pytest.raises(InputError, match=r"a\.toml: not text"):
        decode_text(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.toml")


def test_control_characters_are_spelt_out_and_letters_kept():
    assert printable("é\x1b[2J\n\u202e\udcff") == "é\\x1b[2J\\n\\u202e\\udcff"
