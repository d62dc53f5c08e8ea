"""JUnit XML, which most CI systems show."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple
from xml.etree import ElementTree

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Case(NamedTuple):
    """One test case. The first line of `text` is its message."""

    family: str
    name: str
    seconds: float
    outcome: Literal["passed", "failure", "error", "skipped"]
    text: str


def junit(name: str, properties: Mapping[str, object], cases: Sequence[Case]) -> bytes:
    """One test suite, as a document."""
    root, outcomes = ElementTree.Element("testsuites"), [case.outcome for case in cases]
    suite = _add(
        root,
        "testsuite",
        name=name,
        tests=len(cases),
        failures=outcomes.count("failure"),
        errors=outcomes.count("error"),
        skipped=outcomes.count("skipped"),
        time=f"{sum(case.seconds for case in cases):.3f}",
    )
    listed = _add(suite, "properties")
    for key, value in properties.items():
        _add(listed, "property", name=key, value=value)
    for case in cases:
        element = _add(suite, "testcase", classname=case.family, name=case.name, time=case.seconds)
        if case.outcome == "passed":
            _add(element, "system-out", case.text)
        else:
            _add(element, case.outcome, case.text, message=case.text.partition("\n")[0])
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _add(
    parent: ElementTree.Element, tag: str, text: str = "", **attributes: object
) -> ElementTree.Element:
    legal = {key: _NOT_IN_XML.sub("?", str(value)) for key, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, legal)
    element.text = _NOT_IN_XML.sub("?", text)
    return element
