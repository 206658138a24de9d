from enum import IntEnum

class Fault(IntEnum):
    LISTED = 0
    TOO_MANY = 1
    TOO_WIDE = 2
    HAS_RAY = 3
