"""Orbits under constant rates, in models whose cycles and exponents are known."""

import numpy as np
import pytest

from episweep.dynamics.attractors.autonomous import AutonomousAttractors
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.orbits.by_section.attempts import settle_by_sections
from episweep.dynamics.orbits.by_section.return_map import take_steps
from episweep.dynamics.orbits.by_section.sections import section_through_swing
from episweep.dynamics.orbits.capture_regions import CaptureRegions, no_regions
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.escapes import follow_escape
from episweep.dynamics.orbits.limit_cycles import converge
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.orbits.oscillations import refine_cycles
from episweep.dynamics.orbits.returns import next_return, return_jacobian, scale_of
from episweep.dynamics.orbits.strides import Strides
from spaces import QUIET, in_logs, space_of

pytestmark = QUIET
#: Turns about (2, 2) at the angular speed 3, while the radius grows at the rate r (m - e r²).
CIRCLE = """
states: {S: 2 + r, I: 2}
parameters: {m: 0.25, e: 1, r: 0.1}
definitions: {g: m - e*((S - 2)^2 + (I - 2)^2)}
equations: {S: g*(S - 2) - 3*(I - 2), I: g*(I - 2) + 3*(S - 2)}
infected: [I]
"""
TURN = 2 * np.pi / 3
#: Lorenz's equations, moved so that no state is negative.
LORENZ = """
states: {X: 51, Y: 51, I: 20}
definitions: {x: X - 50, y: Y - 50}
equations: {X: 10*(y - x), Y: x*(28 - I) - y, I: x*y - 8/3*I}
infected: [I]
"""
#: Two such circles, whose speeds are in the ratio w.
TORUS = """
states: {S: 2.5, I: 2, X: 2.5, Y: 2}
parameters: {w: (1 + sqrt(5))/2}
definitions: {g: 0.25 - (S - 2)^2 - (I - 2)^2, h: 0.25 - (X - 2)^2 - (Y - 2)^2 + 1e-9*(I - 2)}
equations:
  S: g*(S - 2) - (I - 2) + 1e-9*(X - 2)
  I: g*(I - 2) + (S - 2)
  X: h*(X - 2) - w*(Y - 2)
  Y: h*(Y - 2) + w*(X - 2)
infected: [I]
"""


def orbits_of(text, folder, rtol=1e-6, **values):
    space = space_of(text, folder, **values)
    attractors = AutonomousAttractors(space, no_regions(space))
    return attractors.orbits(np.arange(len(space)), in_logs(space.points), rtol)


def on_section(orbits):
    """The circle's orbits, with the section on which they start."""
    orbits.section[:], orbits.level[:], orbits.earliest[:] = 1, np.log(2), 0.1
    return orbits


def radius_after(time, r, m):
    return np.sqrt(m / (1 + (m / r**2 - 1) * np.exp(-2 * m * time)))


@pytest.mark.parametrize("count", [1, 3])
def test_a_return_ends_on_the_section(tmp_path, count):
    r = np.array([0.1, 0.5, 0.9])
    orbits = on_section(orbits_of(CIRCLE, tmp_path, rtol=1e-11, r=r))
    segment = next_return(orbits, count=count)
    assert segment.has_returned.all() and (segment.x[1] == np.log(2)).all()
    np.testing.assert_allclose(segment.time, count * TURN, rtol=1e-9)
    np.testing.assert_allclose(segment.x[0] - 2, radius_after(count * TURN, r, 0.25), rtol=1e-8)


@pytest.mark.parametrize(("central", "rtol"), [(False, 2e-3), (True, 2e-6)])
def test_the_jacobian_on_the_cycle_has_its_floquet_multiplier(tmp_path, central, rtol):
    m = np.array([0.04, 0.25])
    orbits = on_section(orbits_of(CIRCLE, tmp_path, rtol=1e-12, m=m, r=np.sqrt(m)))
    segment = next_return(orbits)
    scale = scale_of(orbits, segment)
    assert np.isinf(scale[1]).all()
    jacobian = return_jacobian(orbits, np.ones(2, int), scale, segment.x, central)
    multiplier = np.abs(eigenvalues(jacobian)).max(axis=0)
    np.testing.assert_allclose(multiplier, np.exp(-2 * m * TURN), rtol=rtol)


def test_a_cycle_is_found_and_measured_however_weakly_it_attracts(tmp_path):
    # At the least rate, plain returns would need some 20,000 turns.
    m = np.array([0.25, 0.01, 1e-4])
    search = CycleSearch.of(on_section(orbits_of(CIRCLE, tmp_path, m=m, e=4 * m, r=0.3)))
    converge(search)
    assert (search.orbits.limit == Limit.CYCLE).all()
    found = refine_cycles(search)
    assert (search.orbits.limit == Limit.CYCLE).all()
    np.testing.assert_allclose(found.time, TURN, rtol=1e-6)
    np.testing.assert_allclose([found.low, found.high], [[1.5] * 3, [2.5] * 3], rtol=1e-5)
    np.testing.assert_allclose(found.integral / found.time, 2, rtol=1e-6)


def test_waves_that_fade_in_strides_still_stop_on_a_cycle(tmp_path, monkeypatch):
    # From afar the radius falls by a seventh in each turn. The focus is stable, and so is r = b.
    text = """
    states: {S: 35, I: 1}
    parameters: {b: 1}
    definitions:
      x: S - 20
      y: log(I)
      rr: x^2 + y^2
      g: (rr - b^2/4)*(b^2 - rr)/(b^4 + rr^2)/40
    equations: {S: g*x - y, I: I*(g*y + x)}
    infected: [I]
    """
    b = np.array([0.2, 1, 3])
    space = space_of(text, tmp_path, b=b)
    centre = in_logs(space.points, [20, 1])[None]
    regions = CaptureRegions(
        centre, centre - 0.01, centre + 0.01, np.full((1, 3), np.pi), turns=np.ones((1, 3), bool)
    )
    orbits = AutonomousAttractors(space, regions).orbits(np.arange(3), in_logs(space.points))
    orbits.section[:], orbits.earliest[:] = 1, 0.1
    counts, plan = [], Strides.plan

    def plan_and_note(strides, *arguments, **keywords):
        plan(strides, *arguments, **keywords)
        counts.extend(strides.count)

    monkeypatch.setattr(Strides, "plan", plan_and_note)
    converge(CycleSearch.of(orbits))
    assert max(counts) > 1 and (orbits.limit == Limit.CYCLE).all()
    np.testing.assert_allclose(orbits.x[0] - 20, b, rtol=1e-3)


def test_an_unstable_cycle_is_never_the_limit(tmp_path):
    search = CycleSearch.of(on_section(orbits_of(CIRCLE, tmp_path, m=-0.01, e=-0.04, r=0.499)))
    settle_by_sections(search)
    assert search.orbits.limit == Limit.AT_REST
    np.testing.assert_allclose(search.orbits.y, 2, rtol=1e-4)


def test_a_cycle_found_twice_round_has_its_least_period(tmp_path):
    search = CycleSearch.of(on_section(orbits_of(CIRCLE, tmp_path)))
    search.lag[:] = 2
    converge(search)
    assert refine_cycles(search).time == pytest.approx(TURN, rel=1e-6) and search.lag == 1


def test_the_section_is_put_across_the_swing_of_the_infected(tmp_path):
    orbits = orbits_of(CIRCLE, tmp_path, r=0.5)
    start = orbits.x
    section_through_swing(orbits, start, take_steps(orbits, 100, 1e-6))
    assert orbits.section == 1 and 1.6 < np.exp(orbits.level) < 2.4


def test_the_lyapunov_exponent_of_lorenz(tmp_path):
    search = CycleSearch.of(orbits_of(LORENZ, tmp_path))
    found = settle_by_sections(search)
    assert search.orbits.limit == Limit.IRREGULAR
    assert found.lyapunov == pytest.approx(0.9056, rel=0.03)


def test_a_torus_is_irregular_with_no_exponent(tmp_path):
    search = CycleSearch.of(orbits_of(TORUS, tmp_path))
    found = settle_by_sections(search)
    assert search.orbits.limit == Limit.IRREGULAR and found.lyapunov == 0
    np.testing.assert_allclose([found.low, found.high], [[1.5], [2.5]], rtol=1e-4)


def test_an_escape_tells_what_grows_what_lasts_and_what_dies_out(tmp_path):
    text = """
    states: {S: 1, I: 1, J: 1}
    parameters: {k: 1}
    equations: {S: S/10, I: I*(1 - I) + I/(1 + S), J: k*J*(1 - 2*I)/10 + J/(1 + S)}
    infected: [I, J]
    """
    orbits = orbits_of(text, tmp_path, k=[1, -0.01])
    take_steps(orbits, 2000, 1e-8)
    assert (orbits.limit == Limit.ESCAPED).all()
    follow_escape(orbits)
    assert (orbits.limit == Limit.ESCAPED).all()
    assert orbits.grows.T.tolist() == [[True, False, False], [True, False, True]]
    assert orbits.lasts.T.tolist() == [[True, True, False], [True, True, True]]


def test_a_state_that_turns_negative_ends_the_orbit(tmp_path):
    text = "states: {S: 1, I: 1}\nequations: {S: -I, I: I*(1 - I) + S/100}\ninfected: [I]"
    orbits = orbits_of(text, tmp_path)
    take_steps(orbits, 80, 1e-6)
    assert orbits.limit == Limit.NEGATIVE
