"""The one table reader, on files as people keep them."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ecobase.errors import DataWarning, InputError
from ecobase.tables import FileOptions, formats, read_table, unpacking

PLAIN = "stock,ssb,f\nVättern char,430000,0.25\ncod,1234.5,NA\n"
EXPECT = {"stock", "ssb", "f"}


def read(tmp_path, content, **options):
    path = tmp_path / "t.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, "stocks", EXPECT, FileOptions(**options))


def assert_plain(table):
    assert table.labels(table.find(["stock"])) == ["Vättern char", "cod"]
    assert table.numbers(table.find(["ssb"])).tolist() == [430000, 1234.5]
    np.testing.assert_array_equal(table.numbers(table.find(["f"])), [0.25, np.nan])


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(PLAIN.replace("NA", word) for word in ("", "n/a", "NaN", "#N/A", "-", "NULL", ".")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("ä", "a\u0308"),
        PLAIN.replace("stock,ssb,f", "Stock ,SSB (t),F"),
        PLAIN.replace("\ncod", "\n,,\n\ncod"),
        "Stock,Baltic\nExported by,somebody\n\n" + PLAIN,
        '# a "comment\n' + PLAIN,
        PLAIN.replace("\ncod", "\n#ling,1,2\ncod"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "stock;ssb;f\nVättern char;430\u00a0000;0,25\ncod;1 234,5;\n",
        "stock;ssb;f\nVättern char;430.000;0,25\ncod;1.234,5;\n",
        'stock,ssb,f\nVättern char,"430,000",2.5e-1\ncod,"1,234.5",\n',
        '"","stock","ssb","f"\n"1","Vättern char",4.3e+05,0.25\n"2","cod",1234.5,NA\n',
        '"stock" "ssb" "f"\n"1" "Vättern char" 430000 0.25\n"2" "cod" 1234.5 NA\n',
        '  stock          ssb     f\n"Vättern char"  430000  0.25\n  cod \t 1234.5    NA\n',
    ],
)
def test_ordinary_forms_give_the_same_table(tmp_path, content):
    assert_plain(read(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "stock;ssb\ncod;63.000\n",
            r"row 2, column 'ssb': '63.000' could be 63 or 63000.*decimal=",
        ),
        ("stock\tssb\ncod\t63,000\n", "could be 63000 or 63"),
        ("stock;ssb\ncod;0,5\nsprat;0.5\n", "row 3.*different decimal marks"),
        ("stock,ssb\ncod,0,5\nsprat,0,7\n", "row 2: 3 cells.*decimal comma"),
        ("stock,ssb,f\ncod,5,1\nsprat,7\nling,1,1\n", "row 3: 2 cells"),
        ("stock\tssb\ncod\t1.682\nling\t868\n", "could be 1.682 or 1682"),
        ("stock,ssb\ncod,-99\n", "code for a missing value"),
        ("stock,ssb\ncod,-999\n", "code for a missing value"),
        ("stock,ssb\ncod,#DIV/0!\n", "not a finite number"),
        ("stock,ssb\ncod,1e999\n", "not a finite number"),
        ("stock,ssb\ncod,12 34\n", "not a finite number"),
        ('stock,ssb\n"cod,1\nsprat,2\n', "row 2.*quotation mark"),
        ("stock,ssb,SSB\ncod,1,2\n", "two columns"),
        ("1990,1,2\n1991,3,4\n", "Put a header row"),
        ("stock,ssb\n", "no data rows"),
        ("", "is empty"),
        ("stock,ssb\nтреска,1\n".encode("cp1251"), "row 2.*encoding="),
        ("stock,ssb\nä,1\n".encode() + b"\xe4,2\n", "row 3.*mixed"),
        (b"\xd0\xcf\x11\xe0 old workbook", "old Excel workbook.*save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, content, message):
    def read_ssb():
        table = read(tmp_path, content)
        return table.numbers(table.find(["ssb"]))

    with pytest.raises(InputError, match=message):
        read_ssb()


def test_options_settle_doubt(tmp_path):
    assert read(tmp_path, "# A title\n# ssb f\n1 2\n3 4\n").header == ["ssb", "f"]
    with pytest.warns(DataWarning, match="999 is far from the other values"):
        read(tmp_path, "stock,f\n" + "a,0.5\n" * 5 + "a,999\n").numbers(1)
    assert read(tmp_path, "stock;ssb\ncod;63.000\n", decimal=",").numbers(1) == [63000]
    assert read(tmp_path, "stock,ssb\nтреска,1\n".encode("cp1251"), encoding="cp1251").labels(
        0
    ) == ["треска"]
    with pytest.warns(DataWarning, match="cp1252.*Vättern"):
        read(tmp_path, PLAIN.encode("cp1252"))
    with pytest.warns(DataWarning, match="'63,000' was read as 63000"):
        read(tmp_path, 'stock,ssb\ncod,"63,000"\n').numbers(1)


@pytest.mark.parametrize("seed", range(10))
def test_numbers_survive_any_locale(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=20) * 10.0 ** rng.integers(0, 8, 20)).round(2)
    group, mark = [(",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", ".")][seed % 5]
    cells = [f"{v:,.2f}".translate({44: group, 46: mark}) for v in values]
    assert (
        read(tmp_path, "stock;ssb\n" + "".join(f"a;{c}\n" for c in cells)).numbers(1) == values
    ).all()


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes", dt.date(2020, 1, 1)])
    rows = [
        ["A title"],
        [],
        ["stock", "ssb", "f"],
        ["Vättern char", 430000, 0.25],
        ["cod", "1234.5"],
    ]
    for title, extra in (("Data", []), ("Other", [["ling", "=1+1"]])):
        sheet = book.create_sheet(title)
        for row in rows + extra:
            sheet.append(row)
        book.save(path)
        if not extra:
            assert_plain(read_table(path, "stocks", EXPECT, FileOptions()))
    with pytest.raises(InputError, match=r"several sheets.*book.xlsx::Data"):
        read_table(path, "stocks", EXPECT, FileOptions())
    assert_plain(read_table(f"{path}::data", "stocks", EXPECT, FileOptions()))
    with pytest.raises(InputError, match="row 6.*formula with no stored value"):
        read_table(f"{path}::Other", "stocks", EXPECT, FileOptions()).numbers(1)


def test_size_limits(tmp_path, monkeypatch):
    path = tmp_path / "big.xlsx"
    pd.DataFrame({"ssb": range(100)}).to_excel(path)
    monkeypatch.setattr(formats, "MAX_CELLS", 50)
    with pytest.raises(InputError, match="too large"):
        read_table(path, "stocks", EXPECT, FileOptions())
    with path.open("wb") as file:
        file.truncate(unpacking.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_table(path, "stocks", EXPECT, FileOptions())
