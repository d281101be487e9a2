import numpy as np
import pytest

from micro.loops.noise import fill_normal, stream_of


@pytest.mark.parametrize("bits", [np.random.SFC64, np.random.PCG64, np.random.MT19937])
def test_the_noise_is_numpys_own(bits):
    ours, theirs = (np.random.Generator(bits(5)) for _ in range(2))
    fill_normal(stream_of(ours), drawn := np.empty((200_000, 2)))
    assert (abs(drawn) > 3.66).sum() > 50  # the ziggurat's tail
    np.testing.assert_allclose(drawn, theirs.standard_normal(drawn.shape), rtol=1e-14)
    assert ours.random() == theirs.random()
