"""Words a grid's bifurcations, and how far they explain the borders between its regimes."""

from episweep.report.names import SPECIAL_POINTS, listed, plural, share
from episweep.report.stored import StoredStudy
from episweep.store.netcdf import SEARCHED_AGAIN

#: With more single points than this, only their kinds are named.
MOST_LISTED = 8
#: Beyond this share of unresolved points, the count of explained borders means little.
_MANY_UNRESOLVED = 0.2


def bifurcations(stored: StoredStudy) -> list[str]:
    """Sentences on what kinds there are, and on where the single points lie if they are few."""
    table = stored.bifurcations()
    is_line = len(stored.dims) == 1
    is_point = table["kind"].isin(SPECIAL_POINTS) | is_line
    is_listed = is_point & (is_point.sum() <= MOST_LISTED)
    kinds = list(dict.fromkeys(table.loc[~is_listed, "name"]))
    digits = 6 if is_line else 8
    places = []
    for row in table[is_listed].to_dict("records"):
        values = [f"{x} = {stored.shown(x, row[f'at {x}'], digits)}" for x in stored.dims]
        variant = f" ({row['variant']})" if "variant" in row else ""
        places.append(f"{row['name']} at {', '.join(values)}{variant}")

    sentences = []
    if kinds:
        sentences.append(f"The grid holds {listed(kinds)} bifurcations.")
    if limit := stored.figure_data.diagnostics.exceeded_state_limit:
        sentences.append(f"With over {limit} states, only R₀ = 1 is located.")
    if places:
        sentences.append(f"{'Special points' if kinds else 'Bifurcations'}: {'; '.join(places)}.")
    return sentences


def cross_check(stored: StoredStudy) -> list[str]:
    """Sentences on what the regimes and the curves showed of each other."""
    if "regime" not in stored.data:
        return []
    sentences = [_borders(stored)] if stored.figure_data.diagnostics.borders else []
    if again := int(stored.data["regime"].attrs.get(SEARCHED_AGAIN, 0)):
        sentences.append(
            f"At {plural(again, 'point')}, a search from a cycle nearby found a further attractor."
        )
    return sentences


def _borders(stored: StoredStudy) -> str:
    diagnostics = stored.figure_data.diagnostics
    count, explained = diagnostics.borders, diagnostics.explained_borders
    text = (
        f"Of {plural(count, 'border')} between neighbouring points of different regimes, "
        f"{share(explained, count)} lie on a located bifurcation."
    )
    if explained < 0.99 * count:
        has_zero = any((stored.data[name] == 0).any() for name in stored.dims)
        jump = ", or a jump where a parameter is 0" if has_zero else ""
        text += f" The others mark a bifurcation or an attractor that was missed{jump}."
    if stored.counts("regime").get("unresolved", 0) > _MANY_UNRESOLVED * stored.size:
        text += " That says little, since unresolved points have no borders."
    return text
