from hypothesis import given
from hypothesis import strategies as st

from muster.region.ids import ListedPlace, assign_ids
from muster.region.model import Station
from tests.region.files import degrees


def at(name, east):
    return ListedPlace("", name, *degrees(east, 0))


def imported(places, earlier=()):
    ids = assign_ids(places, earlier, "station")
    return [
        Station(key, place.name, place.latitude, place.longitude)
        for key, place in zip(ids, places, strict=True)
    ]


def test_an_id_is_made_from_the_name():
    names = ["Fire Station #15", "São João's", "北消防署ガレージ", "?"]
    ids = assign_ids([at(name, 0) for name in names], (), "station")
    assert ids == ["fire-station-15", "sao-joaos", "北消防署ガレージ", "station"]


def test_a_place_keeps_its_id_when_it_is_renamed_or_moved_a_little_or_gains_a_namesake():
    earlier = imported([at("Central", 0), at("North", 2000)])
    later = imported([at("North", 5000), at("Headquarters", 5), at("North", 2200)], earlier)
    assert [station.id for station in later[1:]] == ["central", "north"]
    assert later[0].id.startswith("north-")


def test_a_new_place_does_not_take_the_id_of_one_that_has_gone():
    assert imported([at("Central", 9000)], imported([at("Central", 0)]))[0].id != "central"


@given(
    st.lists(st.builds(at, st.sampled_from(["A", "a!", "B", ""]), st.sampled_from([0, 1, 900])), unique=True),
    st.randoms(),
)
def test_ids_are_distinct_and_depend_neither_on_order_nor_on_how_often_one_imports(places, random):
    first = imported(places)
    shuffled = random.sample(places, len(places))
    assert len({station.id for station in first}) == len(places)
    for earlier in ((), first):
        assert sorted(imported(shuffled, earlier), key=repr) == sorted(first, key=repr)
