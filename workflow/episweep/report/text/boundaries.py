"""A grid's bifurcations, and how far they explain the borders between its regimes, as sentences."""

import numpy as np

from episweep.dynamics import thresholds as th
from episweep.dynamics.bifurcations.of_equilibria.signatures import is_large
from episweep.report.names import listed, plural, share
from episweep.report.stored import StoredStudy, rows_of
from episweep.store.netcdf import SEARCHED_AGAIN
from episweep.study.slices import choose_slices

MOST_LISTED = 8
_MANY_UNRESOLVED = 0.2
_POINTS = ("bogdanov_takens", "cusp", "bautin", "direction_change")


def bifurcations(stored: StoredStudy) -> list[str]:
    """What kinds there are, and where the single points lie if they are few."""
    table = stored.bifurcations()
    is_point = table["kind"].isin(_POINTS) | (len(stored.dims) == 1)
    is_listed = is_point & (is_point.sum() <= MOST_LISTED)
    kinds, places = list(dict.fromkeys(table.loc[~is_listed, "name"])), []
    digits = 6 if len(stored.dims) == 1 else 8
    for row in table[is_listed].to_dict("records"):
        values = ", ".join(
            f"{name} = {stored.shown(name, row[f'at {name}'], digits)}" for name in stored.dims
        )
        places.append(
            f"{row['name']} at {values}" + (f" ({row['variant']})" if "variant" in row else "")
        )
    title = "Special points" if kinds else "Bifurcations"
    sentences = [f"The grid holds {listed(kinds)} bifurcations."] if kinds else []
    if any(map(is_large, stored.models.values())):
        sentences.append(f"With over {th.MOST_MAPPED_STATES} states, only R₀ = 1 is located.")
    return sentences + [f"{title}: {'; '.join(places)}."] * bool(places)


def explained_borders(stored: StoredStudy) -> tuple[int, int]:
    """How many borders between neighbouring points lie on a curve, and how many there are."""
    from episweep.dynamics.bifurcations.borders import borders

    axes, table, found = (
        {name: stored.data[name].values for name in stored.dims},
        stored.bifurcations(),
        [],
    )
    is_whole = sum(len(values) > 1 for values in axes.values()) <= 2
    defaults = stored.models[stored.variants[0]].parameters
    main, slices, _ = choose_slices(
        axes, None if is_whole else stored.figure_axes, defaults, stored.has_variants
    )
    for variant, at in ((variant, at) for variant in stored.variants for at in slices):
        rows = rows_of(table, variant, {name: axes[name][k] for name, k in at.items()})
        curves = [
            x[[f"at {name}" for name in main]].to_numpy(float).T for _, x in rows.groupby("curve")
        ]
        regime = stored.of_variant(variant)["regime"].isel(at).transpose(*main).values
        is_forced = stored.models[variant].is_periodic
        found.append(borders(regime, [axes[x] for x in main], curves, is_forced).is_explained)
    return int(np.concatenate(found).sum()), sum(map(len, found))


def cross_check(stored: StoredStudy) -> list[str]:
    """What the regimes and the curves showed of each other."""
    if not (
        "regime" in stored.data
        and stored.points > 1
        and (stored.folder / "bifurcations.csv").exists()
    ):
        return []
    explained, count = explained_borders(stored)
    sentences = []
    if count:
        rest = ""
        if explained < 0.99 * count:
            has_zero = any((stored.data[name] == 0).any() for name in stored.dims)
            jump = ", or a jump where a parameter is 0" * has_zero
            rest = f" The others mark a bifurcation or an attractor that was missed{jump}."
        if stored.counts("regime").get("unresolved", 0) > _MANY_UNRESOLVED * stored.size:
            rest += " That says little, since unresolved points have no borders."
        sentences.append(
            f"Of {plural(count, 'border')} between neighbouring points of different regimes, "
            f"{share(explained, count)} lie on a located bifurcation.{rest}"
        )
    if again := int(stored.data["regime"].attrs.get(SEARCHED_AGAIN, 0)):
        sentences.append(
            f"At {plural(again, 'point')}, a search from a cycle nearby found a further attractor."
        )
    return sentences
