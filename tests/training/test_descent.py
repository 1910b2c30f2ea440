import numpy as np

from csfnumba._training.descent import descend


def test_descent_finds_the_bottom_of_a_narrow_valley():
    random = np.random.default_rng(0)
    inputs, truth = random.normal(size=(6, 6)) @ random.normal(size=(6, 400)), random.normal(size=(3, 6))

    def gradients(values, step):
        some = inputs[:, step % 8 :: 8]
        miss = (values["matrix"] - truth) @ some + values["constant"][:, None] - 1
        return [(np.mean(miss**2), {"matrix": miss @ some.T, "constant": miss.sum(axis=1)})]

    start = {"matrix": np.zeros((3, 6), "f4"), "constant": np.zeros(3, "f4")}
    losses = [loss for loss, _ in descend(start, gradients, 600, 0.05)]
    assert losses[-1] < 1e-4 * losses[0]
    assert not start["matrix"].any()
