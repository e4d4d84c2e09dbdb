import pytest

from episweep.report.figures import style
from episweep.report.names import listed, number, share
from episweep.study.settings import FigureSettings


@pytest.mark.parametrize(
    ("name", "units", "expected"),
    [
        ("beta", "1/day", "$β$ [1/day]"),
        ("Lambda", "1", "$Λ$"),
        ("delta0", "", r"$δ_\mathrm{0}$"),
        ("beta_h", "", r"$β_\mathrm{h}$"),
        ("r0", "", "$R_0$"),
        ("betamax", "", "betamax"),
        ("dose_cost", "$", r"dose cost [\$]"),
    ],
)
def test_labels(name, units, expected):
    assert style.label(name, units) == expected


@pytest.mark.parametrize("name", ["β", "µ", "ϵ_1", "S_0_4", "_x", "x_", "ставка", "R_75plus"])
def test_any_name_can_be_typeset(name):
    fig, _ = style.figure()
    assert fig.text(0, 0, style.label(name, r"$\frac$")).get_window_extent().width > 0


def test_numbers():
    values = (0, 1234.5, 2.781e-5, -1e7, 99999, float("inf"))
    assert [number(value) for value in values] == ["0", "1230", "2.78e-5", "-1e7", "1e5", "inf"]
    assert [style.numeral(v) for v in (-2, 1e-6, 2e-6)] == ["−2", "$10^{-6}$", "$2{×}10^{-6}$"]


def test_a_share_is_never_rounded_to_none_or_all():
    shares = [share(count, 10**6) for count in (0, 1, 250_000, 999_999, 10**6)]
    assert shares == ["0%", "under 0.1%", "25%", "over 99.9%", "100%"]


def test_lists():
    assert [listed(list(items)) for items in ("a", "ab", "abc")] == ["a", "a and b", "a, b and c"]


def test_settings_name_what_the_study_lacks():
    settings = FigureSettings(axes=["tau", "alfa"], outcomes=["r0"], outline=["Theorem 1"])
    found = list(settings.mistakes(axes=["tau", "alpha"], outcomes=["r0", "regime"], claims=[]))
    assert [(path, fix) for path, _, fix in found] == [
        (("axes", 1), "Did you mean 'alpha'?"),
        (("outline", 0), None),
    ]
