from xml.etree import ElementTree

import pytest

from tests.support.results import ODD_NAMES, star_result


@pytest.mark.parametrize("of_instance", [True, False])
def test_a_notebook_shows_names_as_text(of_instance):
    result = star_result(ODD_NAMES, ODD_NAMES, name=ODD_NAMES[0])
    page = ElementTree.fromstring((result.instance if of_instance else result)._repr_html_())
    assert ODD_NAMES[0] in [cell.text for cell in page.iter("td")]
    assert not list(page.iter("img"))


def test_a_notebook_shows_the_answer_and_the_head_of_long_tables():
    """One unit each of parts that cost 1 to 200 to hold, and 200 * 10 / 2 of transport."""
    page = ElementTree.fromstring(star_result(["L1"], [f"P{k}" for k in range(200)])._repr_html_())
    words = " ".join(page.itertext())
    assert "Cost 21,100" in words
    assert "plan (200 rows)" in words
    assert len(list(page.iter("tr"))) < 100
