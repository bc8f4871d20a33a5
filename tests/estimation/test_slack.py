"""A looser solver must save steps, and leave the innovations as they were."""

import numpy as np
import pandas as pd

from bgdiag import Rig
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.slack import settles_within_a_row, with_slack

RINGING = """
inputs: {u: {unit: V}}
elements:
  supply: {kind: Se, effort: u}
  loop: {kind: 1}
  r: {kind: R, value: %s ohm}
  coil: {kind: I, value: 1 mH}
  c: {kind: C, value: 100 uF}
bonds: [supply -> loop -> r, coil, c]
sensors: {v: {measures: c.e, unit: V, noise: 5 mV}}
"""


def start(ohms, least=2, *, settled=True):
    """A circuit that rings at 500 Hz, in rows of 10 ms. Its readings are the `settled` ones, or else the true ones."""
    rig, u = Rig.from_text(RINGING % ohms), np.random.default_rng(0).uniform(least, 10, 100)
    log = pd.DataFrame({"time [s]": np.arange(100) / 100, "u": u, "v": np.roll(u, 1)})
    record = rig._diagnoser.record(log if settled else rig.simulate(log[["time [s]", "u"]], noise=True, seed=0))
    submodels = rig._diagnoser.submodels(record)
    tight, guess = first_guess(submodels.likelihood(submodels.whole, record))
    return tight.with_solver(most_steps=1e4), guess


def swept(ohms):
    """With a tight solver, and with the slack that is found."""
    tight, guess = start(ohms)
    return [each.sweep(guess, each.windows[[0, -1]], keep=True) for each in (tight, with_slack(tight, guess))]


def test_ringing_that_dies_away_before_the_next_row_is_not_followed():
    tight, loose = swept(2)
    assert loose.steps < tight.steps / 3
    assert np.std(loose.sums.innovations - tight.sums.innovations) < 0.25


def test_ringing_that_lasts_is_followed():
    tight, loose = swept(0.3)
    assert np.std(loose.sums.innovations - tight.sums.innovations) < 0.25


def test_a_coarse_solver_is_allowed_only_if_the_log_does_not_show_the_ringing():
    assert settles_within_a_row(*start(0.3, 9.9))
    assert not settles_within_a_row(*start(0.3, 9.9, settled=False))
