"""The loop of SAGE and RIMAX: find paths in the residual, refine them all, weigh anew, and drop what does not hold."""

import copy

import numpy as np

from chanproc.paths import guards
from chanproc.paths.background import Residual
from chanproc.paths.fit import Fit, evaluate, in_turn, jointly, propose
from chanproc.paths.observation import Observation
from chanproc.paths.options import Options
from chanproc.paths.search import MANY_LINKS, find_peaks
from chanproc.paths.weighting import Weighting

_MOST_ROUNDS = 40
_MOST_STEPS = 60
_MOST_ROUGH_STEPS = 8
_TIER = 100  # one round takes candidates down to this far below the strongest
_MOST_CANDIDATES = 96
_TRIES = 2  # for a candidate at one place
_SINGLE_ERROR = 3e-8  # of a log-likelihood from correlations in single precision, relative to it


class Pursuit:
    """The state of one window's estimate."""

    def __init__(self, observation: Observation, options: Options) -> None:
        self.observation, self.model, self.options = observation, observation.model, options
        self.weighting = Weighting.white(self.model.tones, len(self.model.times), 1.0)
        self._tried = np.zeros((len(self.model.names), 0))
        self._single, self.saw_shadows = True, False
        self.fit = self._evaluate(self._tried)
        self._residual = Residual(observation, self.fit.theta, observation.single)
        self.whitens = options.method == "rimax" and options.dense_modes > 0
        each = self.model.polarisations + len(self.model.names) / 2 / observation.looks
        self.most = min(options.order or options.max_paths, max(1, int(observation.y[:, :, 0].size / each / 2)))

    def run(self, start: np.ndarray) -> None:
        """Estimate, beginning with paths at theta = start."""
        if start.size:
            self._single = False
            self.fit = self._evaluate(self.model.clip(start[:, : self.most]))
            self._weigh(coloured=False)
            self._refine(1e-3 * float(np.median(self.fit.energy)))
        exhausted = False
        for _ in range(_MOST_ROUNDS if self.model.links >= MANY_LINKS else not start.size):
            # Paths that stand out from their own cell need no model of the background, which they would only distort.
            self._weigh(coloured=False)
            if exhausted := not self._grow(self.threshold):
                break
        for _ in range(_MOST_ROUNDS):
            self._settle()
            if (exhausted and self.weighting.is_white) or not self._grow(self.threshold):
                if not self._probe():
                    break
                exhausted = False
        self._meet_order()

    @property
    def residual(self) -> Residual:
        if self._residual.theta is not self.fit.theta:
            y = self.observation.residual(self.fit.theta, self.fit.gains)
            self._residual = Residual(self.observation, self.fit.theta, y)
        return self._residual

    @property
    def threshold(self) -> float:
        """The significance that a path needs."""
        overcount = self.weighting.overcount
        gains = self.model.polarisations * self.observation.looks / overcount
        samples = self.observation.y.size * self._residual.freedom / overcount
        return overcount * guards.threshold(self.model, gains, samples, self.options.false_alarm)

    @property
    def _tolerance(self) -> float:
        """A gain in log-likelihood that moves the parameters by a tenth of their deviations, or is lost in rounding."""
        return 0.02 + 0.005 * self.fit.theta.size + 1e-12 * self.fit.explained

    def _evaluate(self, theta: np.ndarray) -> Fit:
        return evaluate(
            self.model, self.weighting, self.observation.single if self._single else self.observation.y, theta
        )

    def _weigh(self, coloured: bool) -> None:
        """Estimate the background from the residual."""
        before = self.weighting
        self.weighting = self.residual.coloured(self.options.dense_modes) if coloured else self.residual.white()
        if before.is_white and self.weighting.is_white:
            self.fit = self.fit.scaled(before.bands[0].background.noise / self.weighting.bands[0].background.noise)
        else:
            self.fit = self._evaluate(self.fit.theta.copy())

    def _refine(self, tolerance: float = 0.0, least: float | None = None) -> None:
        """Climb until less than the tolerance is left to gain, and drop paths that fall below the least significance."""
        least = self.threshold / 2 if least is None else least
        for _ in range(1 if self.observation.holes is None else 12):
            self._climb(max(tolerance, self._tolerance), least, _MOST_ROUGH_STEPS if tolerance else _MOST_STEPS)
            if self.observation.holes is None:
                return
            change = self.observation.impute(self.residual.y)
            self.fit = self._evaluate(self.fit.theta.copy())
            if change < 1e-3 * self.observation.holes.sum() * self.weighting.bands[-1].background.noise:
                return

    def _climb(self, tolerance: float, least: float, steps: int) -> None:
        if self._single != (single := _SINGLE_ERROR * self.fit.explained < tolerance):
            self._single = single
            self.fit = self.fit if single else self._evaluate(self.fit.theta.copy())
        damping, solver = 1e-5, jointly if self.options.method == "rimax" else in_turn
        for _ in range(steps):
            while len(self.fit) and (faulty := (self.fit.significance < least) | guards.cancelling(self.fit)).any():
                self.fit = guards.without(self.fit, faulty)
            if not len(self.fit):
                return
            theta, promised = propose(self.fit, solver, damping)
            if promised < tolerance and damping > 1e-9:
                theta, promised = propose(self.fit, solver, 1e-9) if damping < 1e-4 else (theta, 0)
            if promised < tolerance:
                return
            trial = self._evaluate(theta)
            gained = trial.explained - self.fit.explained
            self.fit = trial if gained > 0 else self.fit
            damping = (
                damping / 10 if gained > promised / 2 else damping if gained > promised / 8 else max(10 * damping, 1e-3)
            )

    def _settle(self) -> None:
        """Weigh and refine, until every path is significant and reliable."""
        for _ in range(_MOST_ROUNDS):
            self._weigh(self.whitens)
            count = len(self.fit)
            self._refine()
            while len(self.fit) and (faulty := self._faulty()).any():
                self.fit = guards.without(self.fit, faulty)
                self._refine()
            if len(self.fit) == count:
                return

    def _faulty(self) -> np.ndarray:
        fit = self.fit
        faint = fit.power < self.options.dynamic_range * fit.power.max()
        weak = fit.significance < self.threshold
        return faint | weak | guards.cancelling(fit) | guards.unreliable(fit, self.weighting.overcount)

    def _grow(self, threshold: float, room: int | None = None) -> bool:
        """Add the strongest candidates above the threshold, and refine roughly. False if there are none."""
        spare = min(max(2, self.most // 2), 8)  # so that a strong path that is found late can still displace a weak one
        room = self.most + spare - len(self.fit) if room is None else room
        if room <= 0:
            return False
        new = self._candidates(threshold, room)
        if not new.size:
            return False
        self._tried = np.hstack([self._tried, new])
        self.fit = self._evaluate(np.hstack([self.fit.theta, new]))
        weakest = float(self.fit.significance[-new.shape[1] :].min())
        self._refine(max(1e-3 * weakest, self._tolerance), threshold / 2)
        return True

    def _candidates(self, threshold: float, room: int) -> np.ndarray:
        fit, residual = self.fit, self.residual.y
        peaks = find_peaks(self.model, self.weighting, residual, threshold)
        tries = np.sum(guards.separation(self.model, peaks.theta, self._tried).max(0) < 0.8, axis=1)
        waiting = np.flatnonzero(tries < _TRIES)
        while len(waiting):
            floor = peaks.significance[waiting[0]] / _TIER
            count = min(_MOST_CANDIDATES, np.count_nonzero(peaks.significance[waiting] >= floor))
            theta, waiting = np.hstack([fit.theta, peaks.polished(waiting[:count])]), waiting[count:]
            both = evaluate(self.model, self.weighting, residual, theta, slopes=False)
            known, new = np.arange(len(fit)), np.arange(len(fit), len(both))
            if len(fit) and threshold:
                candidates = both.keep(new)
                new = new[~(guards.ghosts(fit, candidates, self.weighting, residual) | self._faint(candidates))]
            if len(new) and (
                chosen := guards.distinct(both.keep(np.r_[known, new]), len(fit), max(0.9 * threshold, floor), room)
            ):
                return theta[:, new[chosen]]
        return fit.theta[:, :0]

    def _faint(self, candidates: Fit) -> np.ndarray:
        own = candidates.inner.diagonal().real.reshape(len(candidates), -1, 1)
        power = np.sum(np.abs(candidates.correlation[0] / own) ** 2, axis=(1, 2))
        return power < self.options.dynamic_range * self.fit.power.max()

    def _probe(self) -> bool:
        """In a small window, paths that are not yet found pass for background and so hide each other.

        Add the strongest peaks whatever their significance, and keep the result if it pays the threshold for each.
        """
        if self.residual.independent(self.weighting.bands) * self.observation.looks > 30 * self.threshold:
            return False
        trial = copy.copy(self)
        trial._weigh(coloured=False)
        room = min(self.most - len(self.fit), 16)
        if not trial._grow(self.threshold / 4, room):
            return False
        trial._settle()
        added = len(trial.fit) - len(self.fit)
        gained = self.residual.misfit(self.weighting) - trial.residual.misfit(trial.weighting)
        if added <= 0 or gained < added * self.threshold:
            return False
        vars(self).update(vars(trial))
        return True

    def _meet_order(self) -> None:
        """Come down to the most paths allowed, or up to the number that was given."""
        count = len(self.fit)
        while len(self.fit) > self.most:
            self.fit = self.fit.keep(np.delete(np.arange(len(self.fit)), self.fit.significance.argmin()))
        if len(self.fit) < count:
            self._refine(least=0)
            self._weigh(self.whitens)
            self._refine(least=0)
        for _ in range(_MOST_ROUNDS if self.options.order else 0):
            if not self._grow(0, self.most - len(self.fit)):
                return
            self._weigh(self.whitens)
            self._refine(least=0)
