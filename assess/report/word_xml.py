"""What python-docx has no call for: fields, bookmarks, and properties written as XML."""

from typing import Any

from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.text.paragraph import Paragraph


def element(tag: str, content: str = "", **attributes: object) -> Any:
    """An element of Word's namespace. The `content` is XML, so it must hold no user's text."""
    made = parse_xml(f"<w:{tag} {nsdecls('w')}>{content}</w:{tag}>") if content else None
    made = OxmlElement(f"w:{tag}") if made is None else made
    for name, value in attributes.items():
        made.set(qn(f"w:{name}"), str(value))
    return made


def begin_field(paragraph: Paragraph, instruction: str) -> None:
    """What follows, up to `end_field`, is shown until Word works the field out again."""
    code = element("instrText")
    code.set(qn("xml:space"), "preserve")
    code.text = f" {instruction} "
    for part in (_mark("begin"), code, _mark("separate")):
        paragraph.add_run().element.append(part)


def end_field(paragraph: Paragraph) -> None:
    paragraph.add_run().element.append(_mark("end"))


def add_field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    begin_field(paragraph, instruction)
    paragraph.add_run(shown)
    end_field(paragraph)


def bookmark(paragraph: Paragraph, name: str, number: int) -> None:
    """Mark all that the paragraph holds so far. No two bookmarks may share a `number`."""
    paragraph.runs[0].element.addprevious(element("bookmarkStart", id=number, name=name))
    paragraph.runs[-1].element.addnext(element("bookmarkEnd", id=number))


def add_link(paragraph: Paragraph, text: str, anchor: str) -> None:
    """A link to a bookmark."""
    run, link = paragraph.add_run(text).element, element("hyperlink", anchor=anchor)
    run.addprevious(link)
    link.append(run)


def _mark(kind: str) -> Any:
    return element("fldChar", fldCharType=kind)
