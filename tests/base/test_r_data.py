"""R's binary files, written here byte by byte in the serialisation format of "R Internals"."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecobase.errors import InputError
from ecobase.tables import FileOptions, r_data, read_table, unpacking

NA = -(2**31)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


NULL, GLOBAL_ENVIRONMENT = ints(254), ints(253)


def chars(raw):
    return ints(9, -1) if raw is None else ints(0x40009, len(raw)) + raw


def symbol(name):
    return ints(1) + chars(name.encode())


def pairs(**values):
    return b"".join(ints(0x402) + symbol(name) + own for name, own in values.items()) + NULL


def vector(kind, parts, **attributes):
    flags = kind | (0x200 if attributes else 0)
    return ints(flags, len(parts)) + b"".join(parts) + (pairs(**attributes) if attributes else b"")


def whole(*values, **attributes):
    return vector(13, [ints(value) for value in values], **attributes)


def reals(*values):
    return vector(14, [struct.pack(">d", value) for value in values])


def strings(*values):
    return vector(16, [chars(value) for value in values])


def sequence(length, first):
    """As R keeps ``first:last``."""
    kind = ints(2) + symbol("compact_intseq") + ints(2) + symbol("base") + ints(2) + whole(13)
    return ints(238) + kind + NULL + reals(length, first, 1) + NULL


def rds(body, encoding=b"UTF-8"):
    return b"X\n" + ints(3, 0x40300, 0x30500, len(encoding)) + encoding + body


def read(body, **options):
    return r_data.r_values(rds(body, **options), "run.rds", "export it.")["run"]


@pytest.mark.parametrize(
    ("body", "numbers"),
    [
        (whole(3, NA, -1), [3, np.nan, -1]),
        (vector(10, [ints(1), ints(0), ints(NA)]), [1, 0, np.nan]),
        (reals(0.5, np.nan, np.inf), [0.5, np.nan, np.inf]),
        (sequence(3, 2001), [2001, 2002, 2003]),
        (whole(7, **{"class": strings(b"other")}), [7]),
        (
            vector(
                14,
                [struct.pack(">q", value) for value in (5_000_000_000, -(2**63), 0)],
                **{"class": strings(b"integer64")},
            ),
            [5e9, np.nan, 0],
        ),
    ],
    ids=["integer", "logical", "double", "sequence", "classed", "integer64"],
)
def test_numbers(body, numbers):
    assert_array_equal(read(body).numbers, numbers)


@pytest.mark.parametrize(
    ("raw", "encoding", "text"),
    [
        ("säl".encode(), b"CP1251", "säl"),
        ("треска".encode("cp1251"), b"CP1251", "треска"),
        ("säl".encode("latin-1"), b"UTF-8", "säl"),
        ("säl".encode("latin-1"), b"unheard-of", "säl"),
        (None, b"UTF-8", None),
    ],
)
def test_a_string_is_utf_8_or_else_in_the_file_s_encoding_or_else_latin(raw, encoding, text):
    assert read(strings(b"a", raw), encoding=encoding).strings == ["a", text]


def test_a_workspace_gives_its_data_whatever_else_it_holds():
    stock = ints(25 | 0x300) + pairs(name=strings(b"cod"))
    table = vector(19, [whole(1), NULL], names=strings(b"n", b"nothing"))
    raw = b"RDX3\n" + rds(pairs(stock=stock, place=GLOBAL_ENVIRONMENT, table=table))
    found = r_data.r_values(raw, "a.rda", "")
    assert list(found) == ["stock", "place", "table"]
    assert (found["stock"].attribute("name").text, len(found["place"])) == ("cod", 0)
    assert {name: own.labels for name, own in found["table"].members.items()} == {
        "n": ["1"],
        "nothing": [],
    }


def test_a_name_that_comes_again_is_a_reference_to_the_first():
    again = ints(13 | 0x200, 1, 2, 0x402, 0x1FF) + strings(b"kt") + NULL
    found = read(vector(19, [whole(1, unit=strings(b"t")), again]))
    assert [item.attribute("unit").text for item in found.items] == ["t", "kt"]


@pytest.mark.parametrize(
    "wrap", [lambda inner: vector(19, [inner]), lambda inner: whole(1, a=inner)]
)
def test_lists_and_attributes_may_nest_up_to_the_limit(wrap, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_DEPTH", 2)
    for start, around in ((b"", bytes), (b"RDX3\n", lambda body: pairs(x=body))):
        r_data.r_values(start + rds(around(deep := wrap(wrap(whole(1))))), "a", "")
        with pytest.raises(InputError, match="nested over the limit of 2"):
            r_data.r_values(start + rds(around(wrap(deep))), "a", "")


def test_sequences_count_towards_the_size_at_eight_bytes_a_number(monkeypatch):
    body = vector(19, [sequence(100, 1), sequence(50, 7)])
    size = len(rds(body)) + 8 * 150
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", size)
    assert [len(item) for item in read(body).items] == [100, 50]
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", size - 1)
    with pytest.raises(InputError, match="once unpacked, is over the limit"):
        read(body)


def test_the_limit_on_strings(monkeypatch):
    monkeypatch.setattr(r_data, "_MOST_PARTS", 3)
    assert len(read(strings(b"a", None, b"c"))) == 3
    with pytest.raises(InputError, match="limit of 3 strings"):
        read(strings(b"a", None, b"c", b"d"))


def test_a_data_frame_is_read_as_a_table_whole_or_as_a_part(tmp_path):
    kind = {"class": strings(b"data.frame"), "row.names": whole(NA, -2)}
    table = vector(19, [sequence(2, 2001), reals(5, 6)], names=strings(b"year", b"ssb"), **kind)
    for body, part in ((table, ""), (vector(19, [table], names=strings(b"out")), "::out")):
        (path := tmp_path / "a.rds").write_bytes(rds(body))
        found = read_table(f"{path}{part}", "stocks", {"year", "ssb"}, FileOptions())
        assert (found.header, found.columns) == (["year", "ssb"], [[2001, 2002], [5, 6]])


@pytest.mark.parametrize(
    ("word", "message"),
    [(b"spictcls", "a fitted SPiCT model"), (b"my spictcls", "cannot be read here")],
)
def test_a_fit_that_cannot_be_parsed_is_still_known_by_its_class(word, message, tmp_path):
    (path := tmp_path / "a.rds").write_bytes(rds(ints(19, 2) + strings(word)))
    with pytest.raises(InputError, match=message):
        read_table(path, "stocks", {"year"}, FileOptions())
