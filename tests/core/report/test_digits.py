import pytest

from smcore.views.digits import bound, figure, probability, with_half_width


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (figure(1.23456789), "1.234568"),
        (figure(1.23456789, 2e-3), "1.235"),
        (figure(1e-12, 1e-9), "< 1.1e-09"),
        (probability(1 - 1.234e-9), "0.999999998766"),
        (bound(1.01e-7), "1.1e-07"),
        (with_half_width(19.9712, 0.123), "19.97 ± 0.13"),
    ],
)
def test_no_more_digits_than_the_error_supports(text, wanted):
    assert text == wanted
