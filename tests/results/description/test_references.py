"""A description cites exactly the works that it lists."""

import pytest

from formulacausal.reports.description import references
from formulacausal.reports.description.references import aside, cited_in

WORKS = [work for work in vars(references).values() if isinstance(work, references.Reference)]


def test_authors_are_cited_by_surname():
    assert str(references.TAN_2006) == "Tan (2006)"
    assert str(references.GRUBER) == "Gruber and van der Laan (2010)"
    assert aside(references.LI, references.CAO) == "(Li et al. 2018; Cao et al. 2009)"


@pytest.mark.parametrize("work", WORKS, ids=str)
def test_a_citation_finds_its_own_entry_alone(work):
    for text in (str(work), aside(work)):
        (entry,) = cited_in(text)
        assert entry.startswith(f"{work.authors} ({work.year}). {work.title}.")
