"""Thousands of jobs on slow and fast machines: the earliest finish, then the least waiting."""

from blockip.applications import makespan, weighted_completion_time

shop = {"times": [3, 5, 8], "jobs": [1000, 700, 400], "machines": [300, 150], "speeds": [1, 2]}
print(makespan(**shop))
print(weighted_completion_time(**shop, weights=[1, 4, 2]))
