import copy
import dataclasses
import pickle

import networkx as nx
import pytest

from mipool import InputError, Instance
from tests.support.sample import only_fault, records, sample


def test_to_dict_returns_what_was_given():
    assert sample().to_dict() == records()


def test_equality_is_by_content_whether_or_not_arrays_are_cached():
    used, spelt_out = sample(), records(pooling="partial")
    spelt_out["parts"][0]["cost_factor"] = 1
    assert used.resources
    for twin in (sample(), Instance(**spelt_out), pickle.loads(pickle.dumps(used)), copy.deepcopy(used)):
        assert twin == used and hash(twin) == hash(used)
    assert used != sample(worker_cost=9)


def test_a_pickle_leaves_out_the_cached_arrays():
    instance = sample()
    before = pickle.dumps(instance)
    assert instance.resources
    assert pickle.dumps(instance) == before


@pytest.mark.parametrize("name", ["pooling", "parts", "graph", "anything"])
def test_an_instance_is_frozen(name):
    with pytest.raises(AttributeError):
        setattr(sample(), name, None)


def test_its_rows_and_graph_are_frozen():
    with pytest.raises(ValueError, match="frozen"):
        sample().parts[0].price = 1
    assert nx.is_frozen(sample().graph)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Instance(**records(worker_cost=-1)),
        lambda: sample().replace(worker_cost=-1),
        lambda: dataclasses.replace(sample(), worker_cost=-1),
        lambda: sample().replace(parts=[part.model_copy(update={"price": -1}) for part in sample().parts]),
    ],
)
def test_every_way_of_building_validates(build):
    with pytest.raises(InputError, match="-1 is negative"):
        build()


def test_replace_rebuilds_the_arrays_and_none_removes_a_setting():
    instance = sample()
    assert [resource.name for resource in instance.resources] == ["00123", "1E5", "4711", "workers"]
    assert len(instance.replace(worker_cost=None).resources) == 3


def test_an_input_error_survives_pickling():
    """It crosses process boundaries when work is spread."""
    with pytest.raises(InputError) as caught:
        sample(worker_cost=-1, pooling="some")
    assert pickle.loads(pickle.dumps(caught.value)).faults == caught.value.faults


def test_an_instance_comes_back_from_its_own_graph():
    rest = {key: value for key, value in records().items() if key not in ("warehouses", "routes")}
    assert Instance.from_graph(sample().graph, **rest) == sample()


def test_ties_in_a_graph_go_by_the_order_in_which_edges_were_added():
    graph = nx.DiGraph()
    graph.add_nodes_from([1, 2, 3], echelon="local", lead_time=1)
    graph.add_node("plant", echelon="plant")
    graph.add_edges_from([(3, 1), (2, 1), ("plant", 1)], delay=1)
    groups = [{"name": "G", "warehouse": 1, "max_wait": 1}]
    instance = Instance.from_graph(graph, groups=groups, parts=[{"name": "A", "holding_cost": 1, "mtbf": 9}])
    assert [source.warehouse for source in instance.network.part_orders[0]] == ["1", "3", "2", "plant"]


def test_a_graph_must_be_directed_and_is_the_only_source_of_routes():
    assert "networkx.DiGraph" in only_fault(Instance.from_graph, nx.Graph())
    assert "comes from the graph" in only_fault(Instance.from_graph, sample().graph, routes=[])
