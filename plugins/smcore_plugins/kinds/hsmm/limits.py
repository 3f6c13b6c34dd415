"""What a model of wear may hold. Within these, a reading takes milliseconds at worst."""

STAGES = 60
PACES = 21
INDICES = 6
SENSORS = 200
CONDITIONS = 8
"""A quadratic in so many has 44 terms."""
STEPS = 1000
"""A mean stay is within this factor of the step."""
SHAPE = 1e4
PACE = 5.0
"""The slowest class then takes e^30 times as long as the fastest."""
STANDARD = 1e9
"""Of a level or a variance, in units of the noise."""
SIZE = 1e100
"""The cube of a greater number would overflow."""
