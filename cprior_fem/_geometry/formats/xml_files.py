"""XML that is parsed without fetching or inflating anything."""

import re
from typing import Any
from xml.etree import ElementTree

import defusedxml.ElementTree

from ..._core.errors import InputError

_PLAIN_ENTITY = re.compile(rb"""<!ENTITY\s+([\w.-]+)\s+"([^"&%<>]{0,1000})"\s*>""")
_MOST_GROWTH = 64 << 20


def parsed(content: bytes) -> Any:
    try:
        return defusedxml.ElementTree.fromstring(_without_plain_entities(content.lstrip(b" \r\n")))
    except defusedxml.DefusedXmlException:
        raise _of_entities() from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"is not well-formed XML ({error}). Export it again.") from None


def _of_entities() -> InputError:
    return InputError("declares XML entities, which are not expanded. Save it without them.")


def _without_plain_entities(content: bytes) -> bytes:
    """Illustrator gives names to namespaces and styles, and uses those in attributes."""
    values = dict(_PLAIN_ENTITY.findall(content[:1_000_000]))
    if not values:
        return content
    if content.count(b"&") * max(map(len, values.values())) > _MOST_GROWTH:
        raise _of_entities()

    def expanded(tag: re.Match[bytes]) -> bytes:
        return re.sub(rb"&([\w.-]+);", lambda name: values.get(name[1], name[0]), tag[0])

    content = re.sub(rb"<\w[^<>]*>", expanded, _PLAIN_ENTITY.sub(b"", content))
    if {*re.findall(rb"&([\w.-]+);", content)} & {*values}:
        raise _of_entities()
    return content


def tag_of(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]
