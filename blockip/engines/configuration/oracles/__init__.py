"""Brick oracles: for given multipliers, a brick's best point and the points close to it."""
