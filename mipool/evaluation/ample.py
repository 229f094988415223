"""The stock past which one more unit changes nothing that can be computed."""

import numpy as np

from mipool.evaluation.erlang import servers_for
from mipool.problem.arrays import Ints
from mipool.problem.resource import Resource

NEGLIGIBLE = 1e-13  # as a share of demand: below the accuracy of the chain


def ample_stock(resource: Resource, share: float = NEGLIGIBLE) -> Ints:
    """[site]: with this much above its hold-back, shares are within ``share`` of an endless shelf's.

    The site refuses less often than if every stream that lists it came straight to it, and each
    refusal disturbs the other sites for at most a lead time (docs/proofs.md, "Ample stock").
    """
    listed = resource.order >= 0
    rates = np.broadcast_to(resource.rate[:, None], listed.shape)
    loads = np.bincount(resource.order[listed], rates[listed], len(resource.lead_time)) * resource.lead_time
    loss = share / (1 + resource.rate.sum() * resource.lead_time.max(initial=0.0))
    return np.array([servers_for(loss, load) for load in loads.tolist()], np.int64)
