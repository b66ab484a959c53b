import pytest

from eoqcore._output.escape import latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10³", r"10\textsuperscript{3}"),
        ("10⁻¹²", r"10\textsuperscript{$-$12}"),
        ("CO₂", r"CO\textsubscript{2}"),
        ("1½", r"1\,{1/2}"),
        ("1①", "1(U+2460)"),
        ("é θ_1 5%", r"\'{e} $\theta$\_1 5\%"),
    ],
)
def test_latex_keeps_the_meaning(text, expected):
    assert latex(text) == expected
