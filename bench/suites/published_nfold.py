"""Published scheduling and closest-string files. In total they should take no longer than HiGHS."""

from bench.cases import corpus

CASES = corpus("nfold/*", peers=["HiGHS"], seconds=3, proof="exact", method="native")
