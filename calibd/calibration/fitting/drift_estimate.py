"""The calibration, moved as far as tracking's readings show drift, with the drift that they could miss."""

import numpy as np
from scipy.special import expit, softmax

from calibd.array.controls import States
from calibd.calibration.fitting.gain_follower import GainFollower
from calibd.calibration.fitting.gain_reading import read_gains
from calibd.calibration.fitting.table_watch import TableWatch
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.records import Complexes, Floats

# The rms drifts since the calibration that are weighed against each other.
_SPREADS = np.geomspace(1e-4, 1.5, 64)
_TYPICAL_SPREAD = 0.1
_LOG_WIDTH_OF_A_SUSPICION = 0.3
_ODDS_OF_A_SUSPICION = 30.0
_ODDS_OF_NO_DRIFT = 10.0
# One element may also have moved on its own, by this variance.
_ODDS_OF_A_LONE_JUMP, _LONE_JUMP = 1e-3, 0.3
_NOISE_BLOCKS_REMEMBERED = 4
# The signal is lost once it is surely below this share of the calibrated level.
_LOST_LEVEL = 0.5
_SIGMAS_OF_A_LOST_SIGNAL = 3.0


class DriftEstimate:
    """The live elements' gains while they drift, with the calibration's tables held fixed.

    Gains and variances here are relative to each element's calibrated gain.
    """

    def __init__(self, array: LearnedArray) -> None:
        model, live = array.model, array.live
        self._array, self._follower = array, GainFollower(int(live.sum()))
        self._calibrated_variance = model.gain_variance[live] / np.abs(model.gains[live]) ** 2
        self._common = 1 + 0j
        self._drift: Complexes = np.zeros(live.sum(), complex)
        self._variance: Floats = self._calibrated_variance + model.suspected_error**2
        self.noise_variance = model.noise_variance
        """Of one complex reading, as the last few blocks found it."""
        self.tables = TableWatch(array)
        self.signal_lost = False

    def update(self, states: States, readings: Complexes) -> None:
        """Take in one block of dither."""
        reading = read_gains(self._array, states, readings, self._common * (1 + self._drift))
        self.noise_variance += (reading.noise_variance - self.noise_variance) / _NOISE_BLOCKS_REMEMBERED
        self._follower.update(reading)
        self.tables.update(reading)
        gains, variance = self._follower.gains, self._follower.variance
        weights = 1 / (variance + np.median(variance))
        # The phases may have drifted anywhere since the calibration, so the level goes by magnitudes.
        level = np.sqrt(max(np.average(np.abs(gains) ** 2 - variance, weights=weights), 0))
        doubt = _SIGMAS_OF_A_LOST_SIGNAL / np.sqrt(np.sum(1 / variance))
        self.signal_lost = bool(level + doubt < _LOST_LEVEL)
        # What the readings leave open of the common gain is taken from the calibration.
        trust = 1 / (1 + doubt**2)
        turn = np.angle(trust * np.average(gains, weights=weights) + 1 - trust)
        self._common = (trust * max(level, _LOST_LEVEL) + 1 - trust) * np.exp(1j * turn)
        scale = abs(self._common) ** -2
        self._weigh(gains / self._common - 1, scale * variance, scale * self._follower.lag_variance)

    @property
    def table_limit(self) -> float:
        """The relative error with which the tables have let a typical gain be measured."""
        return float(np.sqrt(np.median(self._follower.table_variance)))

    def model(self) -> ArrayModel:
        """Return the array as it is now. What was suspected of the calibration is in the gains' variance."""
        calibrated, live = self._array.model, self._array.live
        gains, variance = calibrated.gains.copy(), calibrated.gain_variance.copy()
        variance[live] = self._variance * np.abs(gains[live]) ** 2
        gains[live] *= 1 + self._drift
        update = {"gains": gains, "gain_variance": variance, "suspected_error": 0.0}
        return calibrated.model_copy(update=update)

    def _weigh(self, seen: Complexes, uncertainty: Floats, lag: Floats) -> None:
        """Average over every size of drift, each by how well it explains what was seen.

        The gains move only on good evidence, or tracking would replace a steady array's calibration with a
        noisier one. Their variance gives no such benefit of the doubt: it counts any drift not ruled out.
        """
        priors = _SPREADS[:, None] ** 2 + self._calibrated_variance + np.array([0, _LONE_JUMP])[:, None, None]
        totals = priors + uncertainty
        with_rest, alone = -(np.abs(seen) ** 2) / totals - np.log(totals)
        alone += np.log(_ODDS_OF_A_LONE_JUMP)
        evidence = np.logaddexp(with_rest, alone).sum(axis=1)
        shares, trust = expit([with_rest - alone, alone - with_rest]), priors / totals
        cautious, sceptical = (softmax(evidence + np.log(odds)) for odds in self._odds())
        self._drift = sceptical @ np.sum(shares * trust, axis=0) * seen
        misses = trust * uncertainty + np.abs(trust * seen - self._drift) ** 2
        misses += np.minimum(lag, priors)  # gains that have hardly drifted cannot be moving fast
        self._variance = cautious @ np.sum(shares * misses, axis=0)

    def _odds(self) -> tuple[Floats, Floats]:
        """Return the prior odds of each spread: without and with the benefit of the doubt."""
        odds = _SPREADS / (_TYPICAL_SPREAD**2 + _SPREADS**2)  # half a Cauchy curve, on a logarithmic grid
        odds /= odds.sum()
        if suspected := self._array.model.suspected_error:
            distance = np.log(_SPREADS / suspected) / _LOG_WIDTH_OF_A_SUSPICION
            odds += _ODDS_OF_A_SUSPICION * softmax(-(distance**2) / 2)
            return odds, odds
        return odds, odds + _ODDS_OF_NO_DRIFT * (_SPREADS[0] == _SPREADS)
