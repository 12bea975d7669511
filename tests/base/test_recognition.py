"""Where a file turns from a table into something else, and a heading into a known name."""

import gzip
from contextlib import nullcontext

import pytest

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.tables import FileOptions, read_table, unpacking, unsupported
from ecobase.tables.unpacking import decode, head_of


def refused(message):
    return pytest.raises(InputError, match=message) if message else nullcontext()


@pytest.mark.parametrize(("length", "most"), [(10, 3), (1010, 33)])
def test_text_may_have_three_control_characters_and_three_in_a_hundred(length, most):
    unsupported.refuse_by_head(("\1" * most).ljust(length, "a"), "a")
    with refused("a binary file"):
        unsupported.refuse_by_head(("\1" * (most + 1)).ljust(length, "a"), "a")


@pytest.mark.parametrize(
    ("widths", "is_table"),
    [
        ([2, 2, 2], True),
        ([1, 1, 1], False),
        ([1, 3, 3, 3, 3], True),
        ([1, 3, 3, 3], False),
        ([3, 0, 0, 0, 3], True),
        ([], False),
    ],
)
def test_a_suffix_counts_unless_four_rows_in_five_have_the_same_columns(widths, is_table):
    rows = list(enumerate(["x"] * width for width in widths))
    unsupported.refuse_by_suffix("a.csv", rows)
    with refused(None if is_table else r"^A\.LOG\.gz is a program's log\. Give the results"):
        unsupported.refuse_by_suffix("A.LOG.gz", rows)


@pytest.mark.parametrize(("name", "message"), [("a.ZIP", "a damaged zip"), ("a.xlsx", None)])
def test_a_damaged_archive_is_called_a_zip_only_if_it_is_named_so(name, message):
    with refused(message):
        unsupported.refuse_by_bytes(b"PK\3\4 cut off", name)


def test_a_script_that_cannot_be_split_is_named_as_a_script(tmp_path):
    (path := tmp_path / "run.py").write_text('a,b\n"open,1\n2,3\n')
    with refused("a program's source code"):
        read_table(path, "stocks", {"year"}, FileOptions())


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["a", "year,ssb\n" * 60, "a\u4e00b,\u4e09\n"])
def test_utf_16_without_a_mark_is_known_by_the_side_of_its_zeros(text, encoding):
    assert decode(text.encode(encoding), "a", None, Notes()) == text
    assert head_of(text.encode(encoding)) == text


def test_a_file_may_unpack_to_the_limit_exactly(monkeypatch):
    assert "limit of 50 MB" in str(unpacking.too_large("a"))
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 100)
    assert unpacking.unpacked(gzip.compress(b"a" * 100), "a") == b"a" * 100
    with refused("once unpacked, is over"):
        unpacking.unpacked(gzip.compress(b"a" * 101), "a")


@pytest.mark.parametrize(
    ("known", "meant"),
    [(["Cod 1"], "Cod 1"), (["Cod 1", "Cod-1"], "Cod.1"), (["Cod 1", "cod.1"], "Cod.1")],
)
def test_a_dotted_heading_is_changed_only_if_one_name_can_be_meant(known, meant):
    assert names.undotted(["Cod.1", "other"], known) == [meant, "other"]
