"""Bounds on users' files. Anything past them is refused before work starts."""

MAX_FILE_BYTES = 1024 * 1024
MAX_NESTING = 16
MAX_VALUES = 50_000  # counted with every alias expanded
MAX_FLIGHT_SECONDS = 3600.0
MAX_CAMPAIGN_CASES = 500
MAX_CAMPAIGN_FLIGHTS = 1_000_000

#: The newest ``version`` of the airframe, scenario and campaign formats.
FORMAT_VERSION = 1
