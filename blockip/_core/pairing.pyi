from blockip._core.limits import Limits

class Lift:
    def __init__(self, length: int, limits: Limits) -> None: ...

class Pairer:
    def __init__(self, lift: Lift) -> None: ...
