"""Check results as JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from analyzer.corpus.checking import Result, Status
from analyzer.report.terminal import plain


def junit_xml(results: Sequence[tuple[str, Result]]) -> bytes:
    counts = Counter(result.status for _, result in results)
    totals = {"tests": str(len(results)), "failures": str(counts[Status.FAILED]), "errors": str(counts[Status.ERROR])}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", {"name": "analyze check", **totals})
    for name, result in results:
        case = ElementTree.SubElement(suite, "testcase", classname="analyze.check", name=plain(name))
        if tag := {Status.FAILED: "failure", Status.ERROR: "error"}.get(result.status):
            details = [plain(detail) for detail in result.details]
            ElementTree.SubElement(case, tag, message=details[0]).text = "\n".join(details)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"
