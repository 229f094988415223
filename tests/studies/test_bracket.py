import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipool.studies.bracket import Bracket, finding

_costs = st.floats(0.01, 1e6)


@given(st.lists(_costs, min_size=3, max_size=3), st.lists(_costs, min_size=3, max_size=3))
def test_a_verdict_holds_wherever_the_optima_lie(first, second):
    (low, optimum, high), (other_low, other_optimum, other_high) = sorted(first), sorted(second)
    one, other = Bracket(low, high), Bracket(other_low, other_high)
    verdict = one.versus(other)
    assert verdict != "cheaper" or optimum < other_optimum
    assert verdict != "dearer" or optimum > other_optimum
    assert verdict != "equal" or optimum == pytest.approx(other_optimum, rel=4e-6)
    assert one.least_saving(other) <= 1 - optimum / other_optimum


@pytest.mark.parametrize(
    ("one", "other", "sentence"),
    [
        (Bracket(90, 90), Bracket(100, 100), "a costs 10.0% less than b"),
        (Bracket(100, 110), Bracket(80, 95), "b costs at least 5.0% less than a"),
        (Bracket(0, 99.9801), Bracket(100, 101), "a costs at least 0.019% less than b"),
        (Bracket(90, 100), Bracket(99, 120), "a against b: no difference is shown, as the gaps overlap"),
        (Bracket(), Bracket(math.inf), "a against b: no difference is shown, as the gaps overlap"),
        (Bracket(0, 0), Bracket(0, 0), "a and b cost the same"),
        (Bracket(math.inf), Bracket(math.inf), "a and b are both infeasible"),
        (Bracket(math.inf), Bracket(1, 2), "b meets the targets, and a cannot"),
    ],
)
def test_findings_claim_only_the_sure_part(one, other, sentence):
    assert finding("a", one, "b", other) == sentence
