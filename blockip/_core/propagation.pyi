from enum import IntEnum

class Kind(IntEnum):
    CONTINUOUS = 0
    INTEGER = 1
    IMPLIED = 2

class Propagator: ...
