import gzip
import os

import pytest

from blockip import FormatError
from blockip.formats import files

TEXT = "* café\nROWS\n N cost\n"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, ending, packed):
    data = TEXT.replace("\n", ending).encode(encoding)
    (tmp_path / "a").write_bytes(gzip.compress(data) if packed else data)
    assert files.read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(TEXT.encode())[:-9], "cut off"),
        (b"ROWS\n N\0", "line 2: a zero byte"),
        (TEXT.encode("utf-16")[:-1], "line 3: is not valid UTF-16"),
        (b"PK\x03\x04", "packed with zip"),
        (gzip.compress(b" " * 2**20) * 10_000, "expands more than"),
    ],
    ids=range(5),
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(FormatError, match=message):
        files.read_text(tmp_path / "a")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.mps", tmp_path):
        with pytest.raises(FormatError, match=f"{path.name}: cannot be read"):
            files.read_text(path)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    files.write_text(tmp_path / "a.gz", "old")
    with pytest.raises(KeyboardInterrupt):
        files.write_text(tmp_path / "a.gz", pieces())
    assert gzip.decompress((tmp_path / "a.gz").read_bytes()) == b"old"
    assert os.listdir(tmp_path) == ["a.gz"]


def test_writing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    files.write_text(tmp_path / "link", "new")
    assert (tmp_path / "a").read_text() == "new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600
