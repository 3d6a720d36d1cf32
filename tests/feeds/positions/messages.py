"""Messages as devices send them, written by code apart from the parsers."""

import time


def _sum(text):
    total = 0
    for byte in text.encode():
        total ^= byte
    return f"{total:02X}"


def taip(device, point, at, *, mph=0, heading=0, quality="12"):
    """A PV report. `at` is in seconds since the epoch."""
    latitude, longitude = (round(degrees * 1e5) for degrees in point)
    text = f">RPV{int(at) % 86400:05}{latitude:+08}{longitude:+09}{mph:03}{heading:03}{quality};ID={device};*"
    return f"{text}{_sum(text)}<"


def nmea(body):
    return f"${body}*{_sum(body)}\r\n"


def _place(point):
    parts = []
    for degrees, width, sides in zip(point, (2, 3), ("NS", "EW"), strict=True):
        whole, minutes = divmod(abs(degrees) * 60, 60)
        parts.append(f"{int(whole):0{width}}{minutes:08.5f},{sides[int(degrees < 0)]}")
    return ",".join(parts)


def rmc(point, at, *, knots=0, heading=0, status="A"):
    clock, date = (time.strftime(layout, time.gmtime(at)) for layout in ("%H%M%S", "%d%m%y"))
    return nmea(f"GPRMC,{clock},{status},{_place(point)},{knots},{heading},{date},,,A")


def gga(point, at):
    return nmea(f"GPGGA,{time.strftime('%H%M%S', time.gmtime(at))},{_place(point)},1,08,0.9,5.4,M,46.9,M,,")
