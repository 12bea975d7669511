"""XML from a user's file, without entities."""

from xml.etree.ElementTree import Element, ParseError

from ecobase.errors import InputError
from ecobase.tables import Document


def parse_xml(document: Document) -> Element:
    from defusedxml import ElementTree

    try:
        root: Element = ElementTree.fromstring(document.text or "")
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{document.name} is not whole, plain XML ({error}). Export it again."
        ) from None
    return root
