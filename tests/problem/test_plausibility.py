import pytest

import mipool
from tests.support.sample import records, sample

pytestmark = pytest.mark.filterwarnings("error::mipool.InputWarning")


def case_study(lead_time_factor):
    data = mipool.read("case-study").to_dict()
    for warehouse in data["warehouses"][:-1]:
        warehouse["lead_time"] *= lead_time_factor
    return mipool.Instance.from_dict(data)


def catalogue(lead_time, busiest):
    """Twenty slow parts and one that has ``busiest`` failures a day on each of the three machines."""
    rates = [0.001] * 20 + [busiest]
    parts = [
        {"name": f"P{i}", "failure_rate": r, "price": 1, "lead_time": lead_time} for i, r in enumerate(rates)
    ]
    return sample(parts=parts, demand=None, stocking=None, worker_cost=None)


def test_lead_times_in_seconds_beside_rates_per_hour_draw_a_warning():
    """Part D fails 0.086 · 20 times an hour, which in 7 · 3600 hours is 43,344."""
    with pytest.warns(
        mipool.InputWarning, match=r"lead_time: .*'D'.* 43,344 units.*same time unit \('hour'\)"
    ):
        case_study(3600)


def test_a_slip_in_one_row_is_placed_at_that_row():
    with pytest.warns(mipool.InputWarning, match=r"parts row 21 \('P20'\), lead_time"):
        catalogue(lead_time=5000, busiest=1)


def test_one_lead_time_far_beyond_the_others_is_suspect_at_a_smaller_load():
    """Part 1E5 fails 0.02 · 3 times a day, and the other parts take at most 7.5 days."""
    data = records()
    data["parts"][1]["lead_time"] = 5000
    with pytest.warns(mipool.InputWarning, match=r"parts row 2 \('1E5'\), lead_time: .* 300 units"):
        mipool.Instance.from_dict(data)


def test_a_long_lead_time_alone_or_a_large_load_alone_is_no_slip():
    """Real catalogues have lead times of years, targets of an hour, and parts with hundreds on order."""
    assert catalogue(lead_time=20_000, busiest=0.01).rates.sum() == pytest.approx(0.09)
    assert catalogue(lead_time=100, busiest=30).rates.sum() == pytest.approx(90.06)


@pytest.mark.parametrize("free", [{"price": 0}, {"holding_cost": 0}])
def test_a_free_part_draws_one_warning_and_replace_does_not_repeat_it(free):
    data = records()
    data["parts"][1] |= free
    with pytest.warns(mipool.InputWarning, match="parts row 2.*free.*'1E5'") as caught:
        assert mipool.Instance.from_dict(data).replace(pooling="none").pooling == "none"
    assert len(caught) == 1


def test_a_holding_cost_wins_over_a_price_of_zero():
    data = records()
    data["parts"][1] |= {"price": 0, "holding_cost": 3}
    assert mipool.Instance.from_dict(data).resources[1].holding.tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("parts", {"failure_rate": None}, "no demand"),
        ("warehouses", {"max_stock": 3}, "caps of 'Works' are ignored"),
    ],
)
def test_what_has_no_effect_draws_a_warning(table, change, message):
    data = records()
    data[table][-1] |= change
    with pytest.warns(mipool.InputWarning, match=message):
        mipool.Instance.from_dict(data)
