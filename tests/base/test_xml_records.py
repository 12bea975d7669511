"""The table that the records of an XML file make."""

import pytest

from ecobase.errors import InputError
from ecobase.tables import formats, unpacking

RECORD = "<r><year>2001</year><ssb>5</ssb></r>"


def rows_of(text):
    return [row for _, row in formats.xml_rows(text, "a.xml", {"year", "ssb", "stock"})]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<?xml version='1.0'?>", True),
        ("\n<!-- made -->", True),
        ("<a>\n<b>1</b>", True),
        ("<a b='1'/>", True),
        ("<a>\n<b>", False),
        ("<year>,ssb\n2001,</5", False),
        ("year,<a></a>", False),
    ],
)
def test_what_is_xml(text, expected):
    assert formats.is_xml(text) is expected


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        ("<?xml version='1.0' encoding='ISO-8859-2'?>", "ISO-8859-2"),
        ('<?xml version="1.0" encoding="UTF-16"?>', None),
        ('<?xml version="1.0"?>', None),
    ],
)
def test_only_an_encoding_that_the_bytes_do_not_show_is_taken_from_the_declaration(head, encoding):
    assert formats.declared_encoding(head) == encoding


def test_a_record_gets_the_fields_around_it_unless_it_has_its_own():
    text = """
        <all xmlns="urn:x"><unit>t</unit>
          <s><stock>cod</stock><about><by>us</by><on>1</on></about>
            <r><year>2001</year><ssb> 5.250 </ssb></r>
            <r><year>2002</year><ssb/><unit>kt</unit></r></s>
          <s><stock>sprat</stock><r><year>2001</year><f>0,5</f></r></s>
        </all>"""
    header, *rows = rows_of(text)
    assert [dict(zip(header, row, strict=True)) for row in rows] == [
        {"unit": "t", "stock": "cod", "year": "2001", "ssb": 5.25, "f": ""},
        {"unit": "kt", "stock": "cod", "year": "2002", "ssb": "", "f": ""},
        {"unit": "t", "stock": "sprat", "year": "2001", "ssb": "", "f": "0,5"},
    ]


def test_an_element_that_holds_records_is_not_one():
    found = rows_of(f"<s><stock>cod</stock><year>2020</year>{RECORD}</s>")
    assert found == [["year", "ssb", "stock"], ["2001", "5", "cod"]]


def test_a_field_may_come_twice_if_it_agrees_or_is_not_needed():
    text = "<r><year>2001</year><ssb>5</ssb><ssb>5</ssb><note>a</note><note>b</note></r>"
    assert rows_of(text) == [["year", "ssb", "note"], ["2001", "5", "a"]]


@pytest.mark.parametrize(
    "body", ["<r><year>2001</year><x>5</x></r>", RECORD + RECORD.replace("r>", "q>", 1)[:-2] + "q>"]
)
def test_there_must_be_one_kind_of_record_with_two_expected_fields(body):
    with pytest.raises(InputError, match=r"\(<all>\) that is not one list of records"):
        rows_of(f"<all>{body}</all>")


def test_the_limits_on_cells_and_on_depth(monkeypatch):
    monkeypatch.setattr(formats, "MAX_CELLS", 6)
    monkeypatch.setattr(unpacking, "MAX_DEPTH", 2)
    assert len(rows_of(f"<a>{RECORD * 3}</a>")) == 4
    with pytest.raises(InputError, match="limit of 6 cells"):
        rows_of(f"<a>{RECORD * 4}</a>")
    with pytest.raises(InputError, match="limit of 2 levels"):
        rows_of(f"<a><b>{RECORD}</b></a>")
