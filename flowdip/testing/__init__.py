"""The checks that every node must pass, a plugin's too.

@pytest.mark.parametrize("node", [MyBlur, MyCurve])
def test_keeps_the_promises(node):
    flowdip.testing.check_node(node)
    flowdip.testing.check_numbers(node)
"""

from flowdip.testing.numbers import check_numbers
from flowdip.testing.promises import check_graph, check_node

__all__ = ["check_graph", "check_node", "check_numbers"]
