"""Opens an SBML file, and refuses what is unsafe or unreadable before libSBML sees it."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

from episweep.errors import InputError, Problem
from episweep.text.decode import MEGABYTE, read_text
from episweep.text.document import Document

MAX_BYTES = 50 * MEGABYTE
MAX_DEPTH = 250

#: Packages that only draw or annotate a model.
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_DRAWING = re.compile(
    r"(?s)<((?:\w+:)?listOf(?:Layouts|GlobalRenderInformation))\b[^>]*(?<!/)>.*?</\1\s*>"
)
_HARMLESS_TAGS = ("listOfPorts", "port")


def read_sbml(path: Path) -> Document:
    """Return an SBML file as the document of a model file, with the SBML's line numbers."""
    try:
        import libsbml
    except ImportError:
        fix = "Install it with: pip install python-libsbml (the extra 'episweep[sbml]')"
        raise InputError(Problem("reading SBML needs python-libsbml", str(path), fix=fix)) from None
    from episweep.model.sbml.translate import translate_model

    text = read_text(path, MAX_BYTES)
    # The text is decoded by now, whatever its declaration says.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    _check_xml(text, str(path))
    # A drawing is no part of the model, whatever is wrong with it. The line numbers stay.
    text = _DRAWING.sub(lambda drawing: "\n" * drawing[0].count("\n"), text)
    sbml = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    if problems := _read_errors(sbml, str(path)):
        raise InputError(*problems)
    document = Document({"name": path.stem}, str(path))
    translate_model(sbml.getModel(), document)
    return document


def _check_xml(text: str, file: str) -> None:
    """Refuse bad XML, unsupported packages, entities and deep nesting.

    Entities could fetch files or grow without bound, and deep nesting overflows libSBML's stack.
    """
    parser = expat.ParserCreate(namespace_separator=" ")
    open_elements: list[str] = []

    def refuse(cause: str, fix: str | None = None) -> None:
        raise InputError(Problem(cause, file, parser.CurrentLineNumber, fix=fix))

    def start(name: str, _attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if not open_elements and tag != "sbml":
            refuse(f"this is not SBML: it starts with <{tag}>")
        package = re.search(r"sbml/level3/version\d/(\w+)/version", namespace)
        is_used = package and package[1] not in _HARMLESS_PACKAGES and tag not in _HARMLESS_TAGS
        if package and is_used and "annotation" not in open_elements:
            refuse(f"the SBML package '{package[1]}' is not supported", "Export plain SBML.")
        open_elements.append(tag)
        if len(open_elements) > MAX_DEPTH:
            refuse(f"the XML is nested deeper than the limit of {MAX_DEPTH}")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE and XML entities are not supported: they are neither fetched nor expanded",
        "Remove the <!DOCTYPE ...>; SBML needs none.",
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(Problem(cause, file, error.lineno)) from None


def _read_errors(sbml: Any, file: str) -> list[Problem]:
    """Return the first few of libSBML's errors that lose part of the model."""
    errors = [sbml.getError(index) for index in range(sbml.getNumErrors())]
    problems = []
    for error in filter(_loses_something, errors):
        text = " ".join(error.getMessage().split())
        problems.append(Problem(f"this is not valid SBML: {text}", file, error.getLine()))
    if not problems and sbml.getModel() is None:
        return [Problem("the file holds no model", file)]
    return problems[:10]


def _loses_something(error: Any) -> bool:
    """Tell whether an error matters. Published files often break the rules on notes and units."""
    import libsbml

    harmless = (libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, libsbml.LIBSBML_CAT_SBO_CONSISTENCY)
    if error.getSeverity() < libsbml.LIBSBML_SEV_ERROR or error.getCategory() in harmless:
        return False
    if re.search("(?i)annotation|notes|xhtml|metaid|sboterm|unit", error.getShortMessage()):
        return False
    return not re.search(r"package '(layout|render)\w*' cannot be used", error.getMessage())
