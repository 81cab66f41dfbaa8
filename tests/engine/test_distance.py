import mpmath
import numpy as np
import pytest

from stc_engine import segment_distance, to_earth_centred, to_lat_lon
from tests import naive

PAIRS = {
    "parallel": ([0, 0], [10, 0], [0, 3], [10, 3]),
    "identical": ([1, 2], [5, 9], [1, 2], [5, 9]),
    "both parked": ([0, 0], [0, 0], [3, 4], [3, 4]),
    "one parked": ([0, 0], [0, 0], [-5, 1], [5, 1]),
    "paths cross": ([0, 0], [10, 10], [0, 7], [10, 0]),
    "collide": ([0, 0], [10, 10], [0, 10], [10, 0]),
    "nearly collide": ([0, 0], [10, 10], [0, 10], [10, 1e-7]),
    "start together": ([0, 0], [10, 0], [0, 0], [0, 10]),
    "end together": ([3, 1], [0, 0], [-2, 8], [0, 0]),
    "overtake in line": ([0, 0], [30, 0], [10, 0], [20, 0]),
    "in space": ([0, 0, 1], [4, 5, 6], [2, -1, 0], [1, 7, 3]),
    **{
        f"nearly parallel 1e-{digits}": (
            [0, 0],
            [100, 0],
            [0, 30],
            [100 + 10**-digits, 30 + 10**-digits],
        )
        for digits in range(0, 14)
    },
}


def integral(a_start, a_end, b_start, b_end):
    with mpmath.workdps(40):
        offset = mpmath.matrix(a_start) - mpmath.matrix(b_start)
        drift = mpmath.matrix(a_end) - mpmath.matrix(b_end) - offset
        closest = -mpmath.fdot(offset, drift) / (mpmath.fdot(drift, drift) or 1)
        edges = [0, min(max(closest, 0), 1), 1]
        return float(mpmath.quad(lambda t: mpmath.norm(offset + t * drift), edges))


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_engine_and_reference_agree_with_40_digit_quadrature(pair):
    expected = pytest.approx(integral(*pair), abs=1e-12, rel=1e-13)
    assert segment_distance(*pair) == expected
    assert naive.distance(pair[:2], pair[2:]) == pytest.approx(integral(*pair), abs=1e-9)


@pytest.mark.parametrize("axes", [2, 3])
def test_random_segments_of_any_scale(axes):
    random = np.random.default_rng(axes)
    points = random.normal(size=(4, 300, axes)) * 10.0 ** random.integers(-4, 5, (4, 300, 1))
    expected = [naive.distance(row[:2], row[2:]) for row in points.transpose(1, 0, 2)]
    np.testing.assert_allclose(segment_distance(*points), expected, rtol=1e-9)


def test_arguments_are_broadcast_and_nan_passes_through():
    starts = np.array([[[0, 1], [0, 2]], [[0, 3], [0, np.nan]]])
    found = segment_distance(starts, starts, [0, 0], [0, 0])
    np.testing.assert_array_equal(found, [[1, 2], [3, np.nan]])


def test_a_wrong_number_of_axes_is_named():
    with pytest.raises(ValueError, match="2 or 3"):
        segment_distance([1], [2], [3], [4])


def test_earth_centred_points_match_the_reference_and_convert_back():
    places = np.array([[0, 0], [52.37, 4.89], [-33.9, 151.2], [89.999, -179.999], [-12, 180]])
    points = to_earth_centred(*places.T)
    np.testing.assert_allclose(points, [naive.earth_centred(*p) for p in places], atol=1e-7)
    np.testing.assert_allclose(np.column_stack(to_lat_lon(points)), places, atol=1e-11)
