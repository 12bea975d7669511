"""Files that are compressed, or are R's text or XML, or hold no table at all."""

import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolv
import ecomar
from ecobase.errors import InputError
from ecobase.tables import FileOptions, read_table, unpacking
from ecobase.tables.r_data import r_text_values

TABLE = b"year,ssb\n2001,5\n2002,6\n"
NOISE = np.random.default_rng(1).bytes(600)


def read(path, raw):
    path.write_bytes(raw)
    return read_table(path, "stocks", {"year", "ssb"}, FileOptions())


def zipped(*members):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for member in members:
            archive.writestr(member, TABLE)
    return out.getvalue()


def tarred():
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("stocks.csv"))
    return out.getvalue()


def database():
    (connection := sqlite3.connect(":memory:")).execute("create table stocks (year)")
    raw = connection.serialize()
    connection.close()
    return raw


FOREIGN = [
    ("a.pdf", b"%PDF-1.7\n" + NOISE, "a PDF"),
    ("a.docx", zipped("[Content_Types].xml", "word/document.xml"), "a Word document"),
    ("a.doc", b"\xd0\xcf\x11\xe0" + NOISE + "WordDocument".encode("utf-16-le"), "a Word document"),
    ("a.ods", zipped("mimetype", "content.xml"), "an OpenDocument"),
    ("a.zip", zipped("stocks.csv"), "a zip archive"),
    ("a.tgz", tarred(), "an archive"),
    ("a.nc", b"\x89HDF\r\n\x1a\n" + NOISE, "an HDF5 or NetCDF"),
    ("b.nc", b"CDF\1" + NOISE, "an HDF5 or NetCDF"),
    ("a.db", database(), "an SQLite"),
    ("a.parquet", b"PAR1\x15" + NOISE, "a Parquet"),
    ("a.mat", b"MATLAB 5.0 MAT-file" + NOISE, "a MATLAB"),
    ("a.pkl", pickle.dumps({"year": [2001]}), "a Python pickle"),
    ("a.png", b"\x89PNG\r\n" + NOISE, "an image"),
    ("jpeg.csv", b"\xff\xd8\xff\xe0" + NOISE, "an image"),
    ("a.bin", NOISE, "a binary file"),
    ("b.bin", np.arange(99.0).tobytes(), "a binary file"),
    ("page.csv", b'<!DOCTYPE html>\n<p class="a>\xe4\xf6\xfc', "a web page"),
    ("a.xml", b'<?xml version="1.0"?>\n<svg a="b c"><g/></svg>', r"an XML file \(<svg>\)"),
    ("a.json", b'{"a": {"b": 1}}', "JSON"),
    ("b.json", b"[[2001, 5],\n[2002, 6]]", "JSON"),
    ("lfs.csv", b"version https://git-lfs.example.org/spec/v1\n", "a Git LFS pointer"),
    ("a.par", b"# Number of parameters = 2\n# r:\n0.5\n", "a parameter file of AD Model Builder"),
    ("a.std", b" index name value std.dev\n 1 r 0.5 0.1\n", "a file of standard errors"),
    ("a.rep", b'Model "run\nSSB\n1 2 3 4\nF by year\n1 2\n', "a report of an AD Model Builder"),
    ("b.rep", b"Age Structured Assessment Program (ASAP)\n", "ASAP's text report"),
    ("data.txt", b"#V3.30.21.00\n1990 # start year\n", "a file of Stock Synthesis"),
    ("warning.sso", b"a b c\nd\ne f\n", "a file of Stock Synthesis"),
    ("cn.dat", b"Catch in numbers\n1 2\n1990 1991\n1 3\n1\n5 6 7\n", "an input of an assessment"),
    ("run.R", b'x <- read.csv("a")\nprint(x)\n', "a program's source code"),
]


@pytest.mark.parametrize(("name", "raw", "kind"), FOREIGN, ids=[case[0] for case in FOREIGN])
def test_a_foreign_file_is_named_wherever_a_table_is_asked_for(tmp_path, name, raw, kind):
    (path := tmp_path / name).write_bytes(raw)
    (stocks := tmp_path / "stocks.csv").write_bytes(b"year,ssb,f\n2001,5,0.2\n2002,6,0.3\n")
    for reader in (
        ecomar.read_stocks,
        lambda path: ecomar.read_stocks(stocks, covariates=path),
        lambda path: ecomar.read_stocks(stocks, reference_points=path),
        lambda path: ecomar.read_stocks(stocks, at_age=path),
        ecolv.read_community,
        ecolv.read_web,
    ):
        with pytest.raises(InputError, match=f"^{name} is {kind}") as caught:
            reader(path)
        assert not any(word in str(caught.value).lower() for word in ("quot", "encoding", "utf"))


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("a.rep", TABLE),
        ("a.csv", b"PAR1,year,ssb\n1,2001,5\n1,2002,6\n"),
        ("a.csv", b"<id>,year,ssb\n1,2001,5\n1,2002,6\n"),
        ("a.csv", "рыба,year,ssb\nтреска,2001,5\nтреска,2002,6\n".encode("utf-16-le")),
        *((name, pack(TABLE)) for name, pack in [("a.gz", gzip.compress), ("a.xz", lzma.compress)]),
        ("a.bz2", bz2.compress(TABLE)),
        (
            "a.xml",
            '<?xml version="1.0" encoding="cp1251"?><a><name>треска</name><r><year>2001</year>'
            "<ssb>5.000</ssb></r><r><year>2002</year><ssb>6</ssb></r></a>".encode("cp1251"),
        ),
    ],
    ids=range(8),
)
def test_a_table_is_read_whatever_it_resembles(tmp_path, name, raw):
    table = read(tmp_path / name, raw)
    assert table.numbers(table.named("ssb")).tolist() == [5, 6]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_on_size_holds_after_decompression(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="once unpacked, is over the limit"):
        read(tmp_path / "a", pack(TABLE * 100))
    with pytest.raises(InputError, match="compressed twice"):
        read(tmp_path / "a", pack(pack(TABLE)))
    with pytest.raises(InputError, match="damaged or cut off"):
        read(tmp_path / "a", pack(TABLE)[:-5])


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"list(" * 5000, "nested over the limit"),
        (b"<a>" * 5000 + b"</a>" * 5000, "nested over the limit"),
        (b"X\n\0\0\0\2" + b"\0\0\0\xfe" * 500_001, "500,000 strings and objects"),
        (b"list(a = 1:1e12)", "over the limit of 5,000,000 values"),
        (b'<!DOCTYPE a [<!ENTITY e "5">]><a><year>2001</year><ssb>&e;</ssb></a>', "plain XML"),
        (b"<a><year>2001</year><ssb>5</ssb><ssb>6</ssb></a>", "two values of <ssb>"),
        (b'structure(list(year = 1:3, ssb = 1:2), class = "data.frame")', "damaged data frame"),
    ],
    ids=range(7),
)
def test_text_that_is_too_deep_too_large_or_unclear_is_refused(tmp_path, raw, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a", raw)


def test_the_forms_that_dput_writes():
    text = r"""x <- list(`a b` = c(k = -1.5e-003, l = NA, m = 2L), "s" = c("\"#)", NA), 3:1,
        e = numeric(0), n = NULL, t = TRUE, # a comment (
        m = structure(1:6, dim = 2:3, .Dimnames = list(NULL, c("p", "q", "r"))))"""
    value = r_text_values(text, "a.txt")["x"]
    assert list(value.members) == ["a b", "s", "", "e", "n", "t", "m"]
    assert_allclose(value.member("a b").numbers, [-0.0015, np.nan, 2])
    assert value.member("s").strings == ['"#)', None]
    assert value.items[2].numbers.tolist() == [3, 2, 1]
    assert (len(value.member("e")), len(value.member("n")), value.member("t").number) == (0, 0, 1)
    assert value.member("m").array(2).tolist() == [[1, 3, 5], [2, 4, 6]]
    assert value.member("m").dimnames(1) == ["p", "q", "r"]
