"""One suite over the whole registry. Nodes that need a special input have it in tests/feeds."""

import pytest

import flowdip as fd
from flowdip.testing import check_node, check_numbers

from support import FEEDS


@pytest.mark.parametrize("name", fd.registry())
def test_node_keeps_the_promises(name):
    check_node(fd.registry()[name], FEEDS.get(name))


@pytest.mark.parametrize("name", fd.registry())
def test_node_is_right_on_unusual_values(name):
    check_numbers(fd.registry()[name], FEEDS.get(name))
