"""Tasks really run on the cluster. The fallback gives the same answers, so only their place can show it."""

import os
import time

import pytest

from mipool.running.clock import Clock
from mipool.running.cluster import spreading

distributed = pytest.importorskip("distributed")


def test_tasks_that_outlast_one_wait_are_answered_by_the_worker():
    def where(_):
        time.sleep(0.25)
        return os.getpid()

    with (
        distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        spreading(1, cluster.scheduler_address, Clock()) as spread,
    ):
        assert os.getpid() not in spread(where, [1, 2])
