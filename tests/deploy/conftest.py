import docker
import pytest

from tests.deploy.images import base_image, wheels_for
from tests.support.needs import require


@pytest.fixture(scope="session")
def engine():
    try:
        client = docker.from_env(timeout=120)
        client.ping()
    except (docker.errors.DockerException, OSError) as error:
        require(False, f"no Docker engine answers ({error})")
    yield client
    client.close()


@pytest.fixture(scope="session")
def base(engine):
    return base_image(engine)


@pytest.fixture(scope="session")
def wheels(base):
    return wheels_for(base)
