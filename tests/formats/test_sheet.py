import io
import zipfile

import pytest

from chanproc.errors import InputError
from chanproc.formats.sheet import read_sheet
from chanproc.formats.text import read_text
from tests.formats.samples import saved, workbook

ROWS = [
    {"file": "a,1.mat", "site": "Büro Süd", "distance_m": "1234.5", "carrier_hz": "2.4 GHz"},
    {"file": "#2.mat", "site": "Büro Süd", "distance_m": "1.125", "carrier_hz": ""},
]
GERMAN = "Messplan;;;\n;;;\nFile;Site;Distance (m);Carrier Hz;\n"
GERMAN += "a,1.mat;Büro Süd;1.234,5;2,4 GHz\n\n#2.mat; Büro Süd ;1,125\n"
CELLS = [["Plan"], [], ["file", "site", "distance_m", "carrier_hz"], ["a,1.mat", "Büro Süd", 1234.5, "2,4 GHz"]]


@pytest.mark.parametrize(
    "content",
    [
        "file,site,distance_m,carrier_hz\n# remark\n"
        '"a,1.mat",Büro Süd,"1,234.5",2.4 GHz\n#2.mat,Bu\u0308ro Süd,1.125,\n',
        GERMAN.encode("cp1252"),
        ("sep=;\n" + GERMAN).encode("utf-8-sig"),
        GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
        workbook([*CELLS, ["#2.mat", None, 1.125]], merged=["B4:B5"]),
    ],
    ids=range(5),
)
def test_sheets_as_people_save_them(tmp_path, content):
    assert read_sheet(saved(tmp_path, content)) == ROWS


def with_entity(data):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            prefix = b'<!DOCTYPE x [<!ENTITY e SYSTEM "other.txt">]>' if "sheet1" in name else b""
            target.writestr(name, prefix + source.read(name))
    return copy.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("file;distance_m\na;1,234\n", "line 2, found '1,234', which is ambiguous"),
        ("file;distance_m\na;1.234\nb;2,5\n", "line 2, found '1.234', which is ambiguous"),
        ("file,distance_m\na,1,5\n", "2 cells in line 2"),
        ("file,site,Site\n", "twice"),
        ("name,site\na,b\n", "`file` or `id`"),
        ("file,site\na,Зал\n".encode("cp1251"), "ambiguous code page"),
        ("file,site\na,Wrocław\n".encode("cp1250"), "ambiguous code page"),
        ("file,site\na,Büro\n".encode("mac-roman"), "ambiguous code page"),
        ("file,site\na,Büro\n".encode("cp850"), "ambiguous code page"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
        (workbook([["file", "d"], ["a", "=1+1"]]), "B2"),
        (with_entity(workbook(CELLS)), "XML entities"),
    ],
    ids=range(12),
)
def test_ambiguous_and_foreign_sheets_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_sheet(saved(tmp_path, content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_in_any_encoding(tmp_path, encoding):
    text = "site: Größe, Hôtel, 4 µs, 20 °C, 5 m²\nend: 1\n"
    assert read_text(saved(tmp_path, text.replace("\n", "\r\n").encode(encoding))) == text
