import numpy as np
from sklearn.isotonic import isotonic_regression

from bgmgen._utils.canvas import spread


def test_labels_move_as_little_as_possible():
    places, steps = np.sort(np.random.default_rng(0).uniform(0, 100, 30)), 3.0 * np.arange(30)
    np.testing.assert_allclose(spread(places, 3.0, -50, 150), isotonic_regression(places - steps) + steps)
    bounded = spread(places, 3.0, 5, 95)
    assert bounded.min() >= 5
    assert bounded.max() <= 95
    assert np.diff(bounded).min() > 3 - 1e-9
