"""Heat flows in a tree of pipes, for given production and load at each node.

A node uses its own heat first. Pipes carry only what another node lacks; the rest is dumped.
Node 0 is the root, a parent comes before its children, and pipe i - 1 joins node i to its parent.
"""

import numpy as np

from powerflow.compiled import kernel
from powerflow.lanes import Records
from powerflow.pipes import received_kw, sent_kw_for

NODE = np.dtype(
    [
        ("parent", "i8"),
        ("balance_kw", "f8"),  # in: made less load. out: dumped, or unserved if negative
        ("to_parent_kw", "f8"),  # at the parent's end: on offer, or asked for if negative
    ]
)


@kernel
def route_heat(nodes: Records, pipes: Records) -> tuple[float, float, float]:
    """Pipe loss, heat dumped and heat unserved, in kW."""
    lacking = False
    for i in range(len(nodes)):
        lacking |= nodes[i].balance_kw < 0.0
    loss_kw = 0.0
    if lacking:
        for i in range(len(nodes) - 1, 0, -1):
            _propose(nodes[i], nodes[nodes[i].parent], pipes[i - 1])
        for i in range(1, len(nodes)):
            settle = nodes[i], nodes[nodes[i].parent], pipes[i - 1]
            loss_kw += _draw(*settle) if nodes[i].to_parent_kw >= 0.0 else _supply(*settle)
    dumped_kw = unserved_kw = 0.0
    for i in range(len(nodes)):
        dumped_kw += max(0.0, nodes[i].balance_kw)
        unserved_kw += max(0.0, -nodes[i].balance_kw)
    return loss_kw, dumped_kw, unserved_kw


@kernel
def _propose(node: Records, parent: Records, pipe: Records) -> None:
    if node.balance_kw >= 0.0:
        node.to_parent_kw = received_kw(pipe, min(node.balance_kw, pipe.max_sent_kw))
    else:
        node.to_parent_kw = -sent_kw_for(pipe, -node.balance_kw)
    parent.balance_kw += node.to_parent_kw


@kernel
def _draw(node: Records, parent: Records, pipe: Records) -> float:
    """The parent takes what it needs of the node's offer. Returns the loss."""
    declined_kw = min(max(parent.balance_kw, 0.0), node.to_parent_kw)
    parent.balance_kw -= declined_kw
    taken_kw = node.to_parent_kw - declined_kw
    if taken_kw <= 1e-12 * node.to_parent_kw:  # rounding must not open a pipe
        return 0.0
    sent_kw = min(sent_kw_for(pipe, taken_kw), node.balance_kw)
    node.balance_kw -= sent_kw
    return sent_kw - taken_kw


@kernel
def _supply(node: Records, parent: Records, pipe: Records) -> float:
    """The parent sends what it can of what the node asked for. Returns the loss."""
    asked_kw = -node.to_parent_kw
    sent_kw = asked_kw - min(max(-parent.balance_kw, 0.0), asked_kw)
    arrived_kw = -node.balance_kw if sent_kw == asked_kw else received_kw(pipe, sent_kw)
    if arrived_kw == 0.0:
        sent_kw = 0.0
    parent.balance_kw += asked_kw - sent_kw
    node.balance_kw += arrived_kw
    return sent_kw - arrived_kw
