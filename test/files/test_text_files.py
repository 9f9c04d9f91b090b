import codecs

import pytest

from flipteam_ros.files import FileError, open_text, read_bytes, read_text

TEXT = "# Straße, 5 °\ndt: 0.1\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT
    with open_text(path) as stream:
        assert stream.read() == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
        (codecs.BOM_UTF16_LE + b"d\0t", "is cut off"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(FileError, match=message):
        read_text(tmp_path / "file")


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(FileError, match="absent: No such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(FileError, match="Is a directory"):
        read_text(tmp_path)


def test_the_size_limit_is_inclusive(tmp_path):
    (tmp_path / "file").write_bytes(b"1234")
    assert read_bytes(tmp_path / "file", 4) == b"1234"
    with pytest.raises(FileError, match="larger than the limit"):
        read_bytes(tmp_path / "file", 3)
