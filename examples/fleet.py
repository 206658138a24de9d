"""Two quadrillion vans of two sizes. Equal bricks have a count, and are never written out."""

import blockip


def vans(capacity, price, count):
    # The columns are crates of size 5, crates of size 7, and whether the van is used.
    return blockip.Brick(
        linking=[[1, 0, 0], [0, 1, 0]],
        local=[[5, 7, -capacity]],
        row_upper=0,
        upper=[capacity // 5, capacity // 7, 1],
        objective=[0, 0, price],
        count=count,
    )


crates = [3 * 10**15 + 1, 2 * 10**15 + 3]
fleet = [vans(20, 210, 10**15), vans(33, 360, 10**15)]
print(blockip.solve(blockip.nfold(fleet, row_lower=crates, row_upper=crates)))
