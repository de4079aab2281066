"""What a GNSS receiver and a barometer report, to and from the world's metres."""

import math

from quadfail_ros.wire.messages import Numbers

# WGS 84
EQUATOR = 6_378_137.0  # m, the radius
FLATTENING = 1.0 / 298.257223563
_E2 = FLATTENING * (2.0 - FLATTENING)  # the eccentricity, squared

# The troposphere of the International Standard Atmosphere
SEA_LEVEL = 101_325.0  # Pa
_SCALE = 288.15 / 0.0065  # m: the temperature at sea level, over its lapse rate
_POWER = 5.25588


class LocalFrame:
    """East, north and up from a point, on its tangent plane. Angles are in degrees."""

    def __init__(self, latitude: float, longitude: float, altitude: float) -> None:
        self.origin = (latitude, longitude, altitude)
        self._centre = _earth_fixed(*self.origin)
        (sin_lat, cos_lat), (sin_lon, cos_lon) = _sin_cos(latitude), _sin_cos(longitude)
        self._axes = (
            (-sin_lon, cos_lon, 0.0),
            (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
            (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
        )

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Numbers:
        point = _earth_fixed(latitude, longitude, altitude)
        x, y, z = (end - start for start, end in zip(self._centre, point, strict=True))
        return tuple(a * x + b * y + c * z for a, b, c in self._axes)

    def to_geodetic(self, east: float, north: float, up: float) -> Numbers:
        x, y, z = (
            start + a * east + b * north + c * up
            for start, a, b, c in zip(self._centre, *self._axes, strict=True)
        )
        across = math.hypot(x, y)
        latitude = math.atan2(z, across * (1.0 - _E2))  # exact on the ellipsoid itself
        for _ in range(5):  # each pass gains a factor of 150
            sine = math.sin(latitude)
            latitude = math.atan2(z + _E2 * _normal(sine) * sine, across)
        sine, cosine = math.sin(latitude), math.cos(latitude)
        altitude = across * cosine + z * sine - EQUATOR**2 / _normal(sine)
        return math.degrees(latitude), math.degrees(math.atan2(y, x)), altitude


def height_of(pressure: float) -> float:
    """The pressure altitude, from pascals. The weather adds an offset to it."""
    return _SCALE * (1.0 - math.pow(pressure / SEA_LEVEL, 1.0 / _POWER))


def pressure_at(height: float) -> float:
    return SEA_LEVEL * math.pow(max(1.0 - height / _SCALE, 0.0), _POWER)


def _sin_cos(degrees: float) -> tuple[float, float]:
    return math.sin(math.radians(degrees)), math.cos(math.radians(degrees))


def _normal(sine: float) -> float:
    """The distance along the vertical from the ellipsoid to the Earth's axis."""
    return EQUATOR / math.sqrt(1.0 - _E2 * sine * sine)


def _earth_fixed(latitude: float, longitude: float, altitude: float) -> Numbers:
    (sin_lat, cos_lat), (sin_lon, cos_lon) = _sin_cos(latitude), _sin_cos(longitude)
    normal = _normal(sin_lat)
    across = (normal + altitude) * cos_lat
    return across * cos_lon, across * sin_lon, (normal * (1.0 - _E2) + altitude) * sin_lat
