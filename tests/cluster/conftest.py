from contextlib import closing

import pytest

from bootstrap.launch.children import Children
from tests.cluster.fleet import Fleet
from tests.cluster.proxy import Proxies
from tests.support.launcher import spare_ports


@pytest.fixture
def fleet():
    with (
        spare_ports(30) as ports,
        closing(Children()) as children,
        closing(Fleet(children, ports)) as fleet,
    ):
        yield fleet


@pytest.fixture
def proxies():
    with closing(Proxies()) as proxies:
        yield proxies
