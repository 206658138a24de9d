from tests.mutants import ROOT, areas, mutants


def test_every_mutant_still_fits_the_code():
    for area in areas():
        for mutant in mutants(area):
            assert mutant.applied() != (ROOT / "blockip" / mutant.file).read_text()
            assert (ROOT / mutant.tests.split()[0].partition("::")[0]).exists(), mutant.name
