import pytest

from ccviz._support.words import number, risk_with_error
from ccviz.plots.glossary import explained


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2940.2, "2,940"),
        (999.7, "1,000"),
        (-0.0, "0"),
        (0.05, "0.05"),
        (-1.23456, "−1.23"),
        (0.0000123, "0.0000123"),
        (-5.38e-11, "−5.38×10⁻¹¹"),
        (1.9366e6, "1,936,600"),
        (2e15, "2×10¹⁵"),
        (float("nan"), "–"),
    ],
)
def test_numbers_read_as_people_write_them(value, text):
    assert number(value) == text


def test_a_users_names_are_neither_markup_nor_terms():
    assert explained("2: weight <b> C") == "2: weight &lt;b&gt; C"
    assert explained("“bias” has a bias").count("data-tip") == 1


@pytest.mark.parametrize(
    ("risk", "error", "text"),
    [
        (0.05553, 5e-5, "5.55% ± 0.005%"),
        (0.05553, 2e-3, "5.6% ± 0.2%"),
        (0.05553, 0, "5.6%"),
    ],
)
def test_rounding_never_moves_a_risk_by_more_than_its_stated_error(risk, error, text):
    assert risk_with_error(risk, error, digits=2) == text
