import ezdxf
import numpy as np
import pytest

from kfviewer import InputError
from kfviewer.sources.dxf import has_two_faces, in_metres, read_dxf, walls_of


def drawing(units=4):
    """A 6 by 4 m room in millimetres, with a partition in a block, and a desk."""
    document = ezdxf.new(units=units)
    space = document.modelspace()
    corners = [(0, 0), (6000, 0), (6000, 4000), (0, 4000)]
    space.add_lwpolyline(corners, close=True, dxfattribs={"layer": "Wände"})
    document.blocks.new("partition").add_line((0, 0), (1000, 0))
    space.add_blockref("partition", (3000, 0), {"layer": "Wände", "rotation": 90, "xscale": 2})
    space.add_circle((1000, 1000), 400, dxfattribs={"layer": "Desks"})
    return document


@pytest.mark.parametrize("form", ["bin", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_layers_lines_come_in_metres(tmp_path, form):
    drawing().saveas(path := tmp_path / "plan.dxf", fmt="bin" if form == "bin" else "asc")
    if form != "bin":
        path.write_bytes(" \r\n".join(path.read_text("utf-8").splitlines()).encode(form))
    found = read_dxf(path)
    ends = in_metres(found.layers["Wände"], found.unit)
    assert list(found.layers) == ["Desks", "Wände"]
    assert len(ends) == 5 and [[3, 0], [3, 2]] in ends.tolist()
    assert np.ptp(ends, axis=(0, 1)).tolist() == [6, 4]
    assert not has_two_faces(ends) and has_two_faces(np.vstack([ends, ends + 0.15]))


@pytest.mark.parametrize(("code", "unit"), [(0, None), (1, 0.0254), (2, 0.3048), (6, 1)])
def test_the_unit_is_the_drawings_own(tmp_path, code, unit):
    drawing(code).saveas(tmp_path / "plan.dxf")
    assert read_dxf(tmp_path / "plan.dxf").unit == pytest.approx(unit)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda content: content[: len(content) // 2], "cut short"),
        (lambda _: b"", "empty|cut short"),
        (lambda _: b"AC1032" + bytes(99), "DWG"),
        (lambda content: content + bytes(20_000_000), "20 MB"),
    ],
)
def test_a_bad_drawing_is_refused(tmp_path, spoil, words):
    drawing().saveas(path := tmp_path / "plan.dxf")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"plan.dxf: .*({words})"):
        read_dxf(path)


def test_a_block_that_holds_itself_is_refused(tmp_path):
    document = drawing()
    document.blocks.get("partition").add_blockref("partition", (0, 0))
    document.saveas(tmp_path / "plan.dxf")
    with pytest.raises(InputError, match="damaged"):
        read_dxf(tmp_path / "plan.dxf")


def test_too_many_walls_are_refused():
    with pytest.raises(InputError, match="1,001 lines"):
        walls_of(np.arange(4004.0).reshape(-1, 2, 2), 0.1)
