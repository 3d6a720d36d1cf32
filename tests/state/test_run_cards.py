import pytest

from muster.base.errors import InputError
from muster.state.run_cards import load_run_cards

CARDS = """
["Grass fire"]
priority = 4
clock = "Arrival"
alarm_1 = ["2 Brush truck within 7.5 min", "200 água"]
alarm_2 = "1 engine in 600s"
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "cards.toml").write_bytes(text.encode(encoding))
    return load_run_cards(tmp_path / "cards.toml")


def test_the_defaults_follow_nfpa_1710():
    deadlines = [need.deadline_seconds for need in load_run_cards().needs("structure_fire", 1, 1)]
    assert (min(deadlines), max(deadlines)) == (240, 480)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_chiefs_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    needs = load(tmp_path, CARDS.replace("\n", "\r\n"), encoding).needs("grass-fire", 1, 2)
    assert [(n.quantity, n.resource, n.deadline_seconds, n.HasField("deadline_seconds")) for n in needs] == [
        (2, "brush truck", 450, True),
        (200, "água", 0, False),
        (1, "engine", 600, True),
    ]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("priority = 4", "priority = 0", "grass_fire.priority"),
        ("priority = 4", "prority = 4", "grass_fire.prority"),
        ("alarm_2", "alarm_3", "grass_fire.alarm_3"),
        ("in 600s", "in 600", 'grass_fire.alarm_2: "1 engine in 600"'),
        ("1 engine in", "1 engine, 1 ladder in", "grass_fire.alarm_2"),
        ("1 engine", "0 engine", "grass_fire.alarm_2"),
        ('"Arrival"', "3", "grass_fire.clock"),
        ("= 4", "= ", "line 3"),
        ('["Grass', 'format = 2\n["Grass', "format"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, old, new, named):
    with pytest.raises(InputError, match=f"cards.toml.*{named}"):
        load(tmp_path, CARDS.replace(old, new))
