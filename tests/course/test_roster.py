import pytest

from noisewidgets import InputError
from noisewidgets.course.roster import read_roster


def read(tmp_path, content, enrolled=()):
    path = tmp_path / "roster.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_roster(path, enrolled)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_spreadsheets_dialects(tmp_path, encoding, delimiter, newline):
    text = 'Last name|Student ID|Group\n"é, ü"| 007 |1\n||\n|s.2@x|2\n'
    content = text.replace("|", delimiter).replace("\n", newline).encode(encoding)
    assert read(tmp_path, content) == {"007": {"last_name": "é, ü"}, "s.2@x": {}}


@pytest.mark.parametrize("text", ["s1\n\ns2", "id\ns1\ns2\n", "s1;\ns2;\n", "sep=;\nid;x\ns1;a\ns2;b\n"])
def test_plain_lists(tmp_path, text):
    assert list(read(tmp_path, text)) == ["s1", "s2"]


@pytest.mark.parametrize(
    "student",
    ["a b", "a/b", "a\\b", "..", "../s1", ".s", "-s", "s.", "é", "s*", "1.2E+08", "NUL", "=A1", "s" * 65],
)
def test_an_id_that_cannot_name_a_folder_is_refused(tmp_path, student):
    with pytest.raises(InputError, match=r"line 3: .* cannot name a folder"):
        read(tmp_path, f"id\ns1\n{student}\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id\ns1\ns1 \n", "line 3: 's1' is listed twice"),
        ("id\ns1\nS1\n", "differ only in case"),
        ("id\nOLD\n", "differ only in case"),
        ("id,email\n,x\n", "line 2: the ID is empty"),
        ("last_name,id\na,b,s1\n", "more cells than headings"),
        ('id\n"s1\ns2\n', "quotation marks"),
        ("name,number\na,1\n", 'none headed "id"'),
        ("id\n", "no students"),
        ("", "no students"),
        (b"PK\x03\x04\x00", "Save the roster as CSV"),
    ],
)
def test_a_faulty_roster_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, enrolled=["old"])
