"""Every work that is cited has an entry in the bibliography, and every entry is cited."""

import re

from tests.commands import ROOT

BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
FOLDERS = ["docs", "fastfarima", "kernels", "studies", "bench"]
SUFFIXES = {".md", ".py", ".toml"}

_NAME = r"[A-Z][^\W\d_]+(?:-[A-Z][^\W\d_]+)?"
_AUTHORS = rf"(?:(?:{_NAME}, )*{_NAME} and )?{_NAME}(?: et al\.)?"
_YEAR = r"(?:19|20)\d\d"
# "Lo (1991)", "Lo's (1991)", "(Lo 1991)" and "(Lo 1991, Table 1)".
_CITATION = re.compile(
    rf"\b({_AUTHORS})(?:'s?)? \(({_YEAR})[),]|(?:\(|; )({_AUTHORS}) ({_YEAR})[),;]"
)
_ENTRY = re.compile(rf"^- (.+?) \(({_YEAR})\)\.", re.MULTILINE)


def surnames(authors):
    return tuple(re.findall(rf"{_NAME}|et al", authors))


def citations(text):
    flowing = " ".join(word for word in text.split() if word != "#")
    found = (filter(None, groups) for groups in _CITATION.findall(flowing))
    return {(surnames(authors), year) for authors, year in found}


def entries():
    found = _ENTRY.findall(BIBLIOGRAPHY.read_text("utf-8"))
    return [(surnames(authors), year) for authors, year in found]


def cited_works():
    files = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*")]
    texts = [
        file.read_text("utf-8")
        for file in [ROOT / "README.md", *files]
        if file.suffix in SUFFIXES and file != BIBLIOGRAPHY
    ]
    return {work for text in texts for work in citations(text)}


def refers_to(citation, entry):
    names, year = citation
    if names[-1] == "et al":
        return (names[0], year) == (entry[0][0], entry[1])
    return citation == entry


def test_citations_are_found_in_each_form():
    text = (
        "As in Lo's (1991) test (Hou and\n # Perron 2014, Table 1) and Peng et al. (1994); n 2000"
    )
    assert citations(text) == {
        (("Lo",), "1991"),
        (("Hou", "Perron"), "2014"),
        (("Peng", "et al"), "1994"),
    }


def test_citations_and_entries_match():
    listed = entries()
    cited = cited_works()
    assert len(set(listed)) == len(listed)
    assert {work for work in cited if not any(refers_to(work, e) for e in listed)} == set()
    assert [e for e in listed if not any(refers_to(work, e) for work in cited)] == []
