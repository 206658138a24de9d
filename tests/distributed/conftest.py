import pytest

from tests.cluster import two_workers


@pytest.fixture(scope="session")
def cluster():
    with two_workers() as client:
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2)
    return cluster
