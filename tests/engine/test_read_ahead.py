import numpy as np

from flowdip.nodes import FrequencyFilter
from flowdip.plan.layout import Sizer

from support import chain, noise


def test_a_block_of_lines_may_be_read_in_parts(tmp_path, monkeypatch):
    graph, inputs = chain(FrequencyFilter(cutoff=0.1)), {"image": noise((2100, 2300))}
    expected, usual, parts = graph.compute(inputs)["result"], Sizer._read_ahead, []

    def cramped(sizer, tile, block, room):
        part, needed = usual(sizer, tile, block, 2**21)
        parts.append(part != block)
        return part, needed

    monkeypatch.setattr(Sizer, "_read_ahead", cramped)
    graph.run(inputs, {"result": tmp_path / "out.npy"}, scratch=tmp_path, resume=True, workers=2)
    assert any(parts)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
