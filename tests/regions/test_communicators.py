"""The package shares MPI with the script that uses it."""

from launch import run_python
from mpi4py import MPI

import dedalus_multicube as dm
from dedalus_multicube.regions.parallel import private

BESIDE_A_SCRIPT = """
import numpy as np
from mpi4py import MPI
import dedalus_multicube as dm

comm = MPI.COMM_WORLD
other = 1 - comm.rank
received = np.zeros(3)
request = comm.Irecv(received, MPI.ANY_SOURCE, MPI.ANY_TAG)  # would take any message of the package

domain = dm.Domain("sphere_6", 12, "round")
c = domain.Constant()
c["g"] = 3
if comm.rank == 1:
    for name in dir(domain):
        getattr(domain, name)
    assert abs(domain.volume - 4 * np.pi) < 1e-8
    assert [float(c) for _ in range(6)] == [3] * 6

Z = domain.embedding[2]
assert abs(float(dm.integ(Z * dm.lap(Z))) + 8 * np.pi / 3) < 1e-8
comm.Send(np.full(3, 7.0), other)
request.Wait()
assert (received == 7).all()
"""


def test_a_script_has_its_own_messages_and_one_rank_may_read_attributes():
    result = run_python(BESIDE_A_SCRIPT, ranks=2, timeout=60)
    assert result.returncode == 0, result.stderr


def test_domains_share_one_private_communicator_which_is_freed_with_the_users():
    comm = MPI.COMM_SELF.Dup()
    first, second = (dm.Domain("torus_1", 4, comm=comm) for _ in range(2))
    ours = first.grid.comm
    assert first.comm is comm
    assert ours.Compare(comm) == MPI.CONGRUENT  # the same ranks, in another context
    assert second.grid.comm is ours and private(ours) is ours
    comm.Free()
    assert ours == MPI.COMM_NULL
