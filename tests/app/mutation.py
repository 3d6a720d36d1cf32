"""Seeded damage to requests, worked out from their descriptors alone."""

import math

from google.protobuf.descriptor import FieldDescriptor as Field

from tests.app.town import TOWN

_IDS = (
    "a",
    "b",
    "c",
    "A",
    "F",
    "AB",
    "BC",
    "E1",
    "E2",
    "L1",
    "SA",
    "SC",
    "fire",
    "works",
    "spill",
    "engine",
    "foam",
)
_TEXTS = (
    *(
        "",
        " ",
        "\0",
        "消防",
        "'; --",
        "%s{}",
        "../..",
        "-1",
        "1",
        "²",
        "9" * 30,
        "x" * 5000,
        "null",
        "[" * 3000,
    ),
    *(
        "2025-03-01",
        "0001-01-01",
        "9999-12-31",
        "2025-02-30",
        "Asia",
        "UTC",
        "<alert/>",
        '{"type": "Polygon"}',
    ),
)
_REALS = (
    0.0,
    -0.0,
    -1.0,
    0.5,
    1.0,
    2.0,
    100.0,
    1e-9,
    5e-324,
    1e9,
    1e15,
    1e308,
    math.inf,
    -math.inf,
    math.nan,
)
_WHOLE_RANGES = {
    Field.CPPTYPE_INT32: (-(2**31), 2**31 - 1),
    Field.CPPTYPE_INT64: (-(2**63), 2**63 - 1),
    Field.CPPTYPE_UINT32: (0, 2**32 - 1),
    Field.CPPTYPE_UINT64: (0, 2**64 - 1),
}


def mutate(message, random, depth=0):
    """Change one thing, most often inside a part that is already there."""
    present = [field for field, _ in message.ListFields()]
    if not (fields := present if present and random.random() < 0.6 else message.DESCRIPTOR.fields):
        return
    field = random.choice(fields)
    value = getattr(message, field.name)
    if random.random() < 0.08:
        message.ClearField(field.name)
    elif field.message_type and field.message_type.GetOptions().map_entry:
        key, item = field.message_type.fields
        value[random.choice([*sorted(value), _scalar(key, random)])] = _scalar(item, random)
    elif field.is_repeated:
        _mutate_list(value, field, random, depth)
    elif field.message_type:
        _mutate_part(value, random, depth)
    else:
        setattr(message, field.name, _scalar(field, random))


def garble(data, random):
    data = bytearray(data or b"\0")
    at = random.randrange(len(data))
    data[at : at + random.choice((0, 1, 1, 8, len(data)))] = random.randbytes(random.choice((0, 1, 1, 9)))
    return bytes(data)


def _mutate_list(items, field, random, depth):
    choice = random.random()
    if items and choice < 0.1:
        del items[random.randrange(len(items))]
    elif items and choice < 0.2:
        items.append(random.choice(items))
    elif field.message_type:
        _mutate_part(random.choice(items) if items and choice < 0.9 else items.add(), random, depth)
    elif items and choice < 0.7:
        items[random.randrange(len(items))] = _scalar(field, random)
    else:
        items.append(_scalar(field, random))


def _mutate_part(part, random, depth):
    part.SetInParent()
    if part.DESCRIPTOR.name == "LatLng" and random.random() < 0.6:
        part.latitude, part.longitude = TOWN.at(
            random.choice(("A", "BC", "F")), north=random.choice((0, 40, 5000))
        )
    elif depth < 6:
        for _ in range(1 if part.ByteSize() else random.randint(1, 3)):
            mutate(part, random, depth + 1)


def _scalar(field, random):
    if field.type == Field.TYPE_STRING:
        return random.choice(random.choice((_IDS, _TEXTS)))
    if field.type == Field.TYPE_BYTES:
        return random.randbytes(5)
    if field.type == Field.TYPE_BOOL:
        return random.random() < 0.7
    if field.type == Field.TYPE_ENUM:
        return random.choice([*field.enum_type.values_by_number, 99, -1])
    if field.cpp_type in _WHOLE_RANGES:
        least, most = _WHOLE_RANGES[field.cpp_type]
        return max(least, random.choice((least, most, -1, 0, 1, 2, 3, 7, 100, 10**6)))
    return random.choice(_REALS)
