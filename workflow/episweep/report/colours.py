"""Gives each label one colour, in every figure and on the page.

Labels take Paul Tol's muted scheme and series Okabe and Ito's; both are colour-blind safe.
"""

INK = "#222222"
GREY = "#DDDDDD"
SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

REGIME_COLOURS = {
    "disease_free": "#88CCEE",
    "endemic": "#DDCC77",
    "oscillating": "#CC6677",
    "disease_free_or_endemic": "#44AA99",
    "disease_free_or_oscillating": "#332288",
    "endemic_or_oscillating": "#882255",
    "multistable": "#117733",
    "burnout": "#999933",
    "unbounded": "#AA4499",
    "unresolved": "#000000",
    "not_applicable": GREY,
}

_NAMED = {
    **REGIME_COLOURS,
    # A fate has the colour of the regime in which it is the only one.
    "cycle": "#CC6677",
    "irregular": "#0072B2",
    "quasi_periodic": "#009E73",
    "ok": GREY,
    "none": "#BBBBBB",
    # The cycles of a forced model, by their forcing periods.
    "annual": "#EECC66",
    "1_forcing_period": "#EECC66",
    "biennial": "#EE8866",
    "2_forcing_periods": "#EE8866",
    "longer": "#994455",
    "chaos": "#0072B2",
    # Stable equilibria are cool and unstable ones warm.
    "stable_node": "#0072B2",
    "stable_focus": "#56B4E9",
    "saddle": "#CC79A7",
    "unstable_node": "#D55E00",
    "unstable_focus": "#E69F00",
    "non_hyperbolic": "#009E73",
}
#: The colours of any other label, such as a set of survivors. Tol's follow the series.
_OTHERS = (
    *SERIES[:5],
    "#663333",
    "#EEDD88",
    "#FFAABB",
    "#BBCC33",
    "#44BB99",
    "#EE8866",
    "#AAAA00",
    "#666633",
    "#225555",
    "#99DDFF",
    SERIES[5],
)


def label_colour(label: str, code: int = 0) -> str:
    """The colour of any outcome's label. Only regimes and fates take the regimes' colours."""
    return _NAMED.get(label, _OTHERS[code % len(_OTHERS)])
