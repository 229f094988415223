import json
from pathlib import Path

import highspy
import pytest

import mipool
from tests.support.references import REFERENCE
from tests.support.results import star


def test_new_and_convert_lose_nothing_and_new_replaces_nothing(mipool_cli):
    assert mipool_cli("new", "mine.xlsx").status == 0
    assert mipool_cli("convert", "mine.xlsx", "mine.v2/", "--json").json["path"] == "mine.v2/"
    assert mipool.read("mine.v2").to_dict() == mipool.read("mine.xlsx").to_dict()
    assert mipool_cli("new", "mine.xlsx").status == 2


@pytest.mark.parametrize("options", [["model.lp"], ["model.mps", "--max-stock=9"]])
def test_an_exported_model_has_the_brute_force_optimum(mipool_cli, options):
    done = mipool_cli("export", REFERENCE / "tiny-0.toml", *options)
    assert done.status == 0
    assert "column" in done.out.lower()
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    solver.readModel(options[0])
    solver.run()
    optimum = json.loads((REFERENCE / "tiny-0.json").read_text())["best"]["cost"]
    assert solver.getObjectiveValue() == pytest.approx(optimum, rel=1e-6)


def test_the_bundled_instances_are_listed(mipool_cli):
    listed = {record["name"]: record for record in mipool_cli("instances", "--json").json["instances"]}
    assert (listed["case-study"]["locals"], listed["case-study"]["parts"]) == (4, 5)
    assert "case-study-light partial separate 4 5" in mipool_cli("instances").words


def test_every_fault_is_listed_and_a_warning_is_one_line(mipool_cli):
    data = star().to_dict()
    data["parts"][0]["holding_cost"] = 0
    Path("free.json").write_text(json.dumps(data))
    done = mipool_cli("convert", "free.json", "free.toml")
    assert (done.status, [line[:18] for line in done.err.splitlines()]) == (0, ["warning: free.json"])
    data["routes"][0] |= {"delay": -1, "target": "L\x1b[2J"}
    Path("bad.json").write_text(json.dumps(data))
    done = mipool_cli("convert", "bad.json", "bad.toml")
    assert (done.status, done.out) == (2, "")
    assert done.err.count("error: bad.json") >= 2
    assert "\x1b" not in done.err
