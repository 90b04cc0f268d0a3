"""One suite over the whole registry. Nodes that need a special input have it in tests/feeds."""

import pytest

import flowdip as fd
from flowdip.nodes import RichardsonLucy
from flowdip.testing import check_node, check_numbers

from support import FEEDS

# Every iteration is the same few nodes, and ten take long to plan.
NODES = {**fd.registry(), "RichardsonLucy": RichardsonLucy(iterations=2)}


@pytest.mark.parametrize("name", fd.registry())
def test_node_keeps_the_promises(name):
    check_node(NODES[name], FEEDS.get(name))


@pytest.mark.parametrize("name", fd.registry())
def test_node_is_right_on_unusual_values(name):
    check_numbers(NODES[name], FEEDS.get(name))
