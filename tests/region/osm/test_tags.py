import math

import pytest

from muster.network.roads import (
    ACCESS,
    ACCESS_FORWARD,
    BRIDGE,
    DRIVE,
    DRIVE_BACKWARD,
    DRIVE_FORWARD,
    TUNNEL,
    WALK,
)
from muster.region.osm.limits import meters
from muster.region.osm.tags import limit_kph, way_flags


@pytest.mark.parametrize(
    ("tags", "flags"),
    [
        ("residential", DRIVE | WALK),
        ("service access=no", ACCESS),
        ("service access=private", ACCESS),
        ("service access=private oneway=yes", ACCESS_FORWARD),
        ("service service=driveway", ACCESS | WALK),
        ("service access=customers", ACCESS | WALK),
        ("residential vehicle:forward=no", DRIVE_BACKWARD | WALK),
        ("residential access:backward=no motor_vehicle=yes", DRIVE | WALK),
        ("residential oneway:motor_vehicle=yes", DRIVE_FORWARD | WALK),
        ("residential oneway:bicycle=yes", DRIVE | WALK),
        ("residential smoothness=impassable", WALK),
        ("residential tunnel=building_passage", DRIVE | WALK),
        ("service access=no emergency=yes", DRIVE),
        ("service access=private emergency=yes", DRIVE),
        ("service access=no service=emergency_access", DRIVE),
        ("service access=no foot=yes", ACCESS | WALK),
        ("service access=private motor_vehicle=yes", DRIVE),
        ("residential motor_vehicle=no", ACCESS | WALK),
        ("residential access=destination", DRIVE | WALK),
        ("residential emergency=no", WALK),
        ("residential hgv=no", DRIVE | WALK),
        ("service access=no psv=yes", DRIVE),
        ("residential oneway=yes", DRIVE_FORWARD | WALK),
        ("residential oneway=-1", DRIVE_BACKWARD | WALK),
        ("residential oneway=yes oneway:emergency=no", DRIVE | WALK),
        ("primary oneway=reversible", WALK),
        ("primary junction=roundabout", DRIVE_FORWARD | WALK),
        ("primary junction=roundabout oneway=no", DRIVE | WALK),
        ("motorway", DRIVE_FORWARD),
        ("trunk motorroad=yes", DRIVE),
        ("footway", WALK),
        ("footway emergency=yes", DRIVE | WALK),
        ("steps emergency=yes", WALK),
        ("pedestrian", ACCESS | WALK),
        ("pedestrian motor_vehicle=destination", ACCESS | WALK),
        ("pedestrian motor_vehicle=yes", DRIVE | WALK),
        ("pedestrian area=yes emergency=yes", WALK),
        ("track tracktype=grade5", WALK),
        ("residential maxheight=2.2 tunnel=yes", DRIVE | WALK | TUNNEL),
        ("residential maxheight=12'6\" bridge=viaduct", DRIVE | WALK | BRIDGE),
        ("construction", 0),
        ("proposed emergency=yes", 0),
        ("unclassified;tertiary", DRIVE | WALK),
    ],
)
def test_who_may_use_a_way(tags, flags):
    assert way_flags(dict(tag.split("=") for tag in f"highway={tags}".split())) == flags


@pytest.mark.parametrize(
    ("text", "kph"),
    [
        ("50", 50),
        ("30 mph", 48.28),
        ("30mph", 48.28),
        ("60 km/h", 60),
        ("walk", 7),
        ("RO:urban", 50),
        ("DE:zone30", 30),
        ("GB:zone20", 32.19),
        ("50;80", 50),
        ("none;60", 60),
        *((text, math.nan) for text in ("none", "0", "-5", "signals", "5000", "nan", "")),
    ],
)
def test_a_maxspeed_gives_a_sane_limit_or_none(text, kph):
    assert limit_kph(text) == pytest.approx(kph, abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "length"), [("3,5", 3.5), ("4 m", 4), ("10 ft", 3.048), ("6'6\"", 1.9812), ("default", math.nan)]
)
def test_a_width_is_read_in_its_own_unit(text, length):
    assert meters(text) == pytest.approx(length, nan_ok=True)
