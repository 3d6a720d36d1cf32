from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.engines.evacuation.search import build
from muster.features.evacuation import diagram_file as store
from tests.engines.evacuation.districts import ample_budget, draw


@pytest.fixture
def diagram():
    return build(draw("1A 1 1 1B").problem, ample_budget())


def test_a_saved_diagram_reads_back_whole(tmp_path, diagram):
    store.save_diagram(tmp_path / "d.npz", diagram, {"note": "避難"})
    loaded, notes = store.load_diagram(tmp_path / "d.npz")
    assert notes == {"note": "避難"}
    assert all(np.array_equal(value, vars(loaded)[name]) for name, value in vars(diagram).items())
    assert [path.name for path in tmp_path.iterdir()] == ["d.npz"]


def test_a_later_format_is_refused_with_advice(tmp_path, diagram, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(store, "FORMAT", 3)
        store.save_diagram(tmp_path / "d.npz", diagram, {})
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        store.load_diagram(tmp_path / "d.npz")


@pytest.mark.parametrize("kept", [0, 10, 500, -30])
def test_a_file_cut_short_is_called_damaged(tmp_path, diagram, kept):
    path = tmp_path / "d.npz"
    store.save_diagram(path, diagram, {})
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="damaged"):
        store.load_diagram(path)


@pytest.mark.parametrize(("column", "value"), [(0, 99), (0, -1), (1, 99), (2, -5), (2, 0)])
def test_nodes_that_point_astray_are_called_damaged(tmp_path, diagram, column, value):
    nodes = diagram.nodes.copy()
    nodes[-1, column] = value
    store.save_diagram(tmp_path / "d.npz", replace(diagram, nodes=nodes), {})
    with pytest.raises(InputError, match="damaged"):
        store.load_diagram(tmp_path / "d.npz")
