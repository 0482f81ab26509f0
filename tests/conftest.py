import launch  # noqa: F401 (sets the environment, before MPI starts)
import pytest

import dedalus_multicube as dm


@pytest.fixture(scope="session")
def sphere():
    return dm.Domain("sphere_6", N=16, reference="round")
