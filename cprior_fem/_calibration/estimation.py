"""The sizes of the causes that best explain the measurements, by Gauss-Newton.

Each set of joints is first laid over the model by a rigid motion, and joints that miss by far more
than the rest are left out. The noise is estimated from what then remains. Each cause has a normal
prior: a wide one if the data call for the cause, and else one of the size that it usually has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.stats

from .._core.arrays import Bools, Floats, extent
from .._core.errors import InputError, SolveError
from .measurements import MeasuredForce, MeasuredJoints
from .prediction import Prediction, Predictor

_WRONG = 5.0  # times the noise: a joint that misses by more is left out
_CALLED_FOR = 3.3  # standard deviations, which chance passes once in a thousand times
_LEAST_FORCE_NOISE = 2e-3  # of the largest force
_MOST_STEPS, _PATIENCE = 25, 6
FURTHEST = 4.0  # times its wide size: a cause that goes so far stands in for some other fault


def aligned(places: Floats, onto: Floats, weights: Floats) -> Floats:
    """By the best turn and shift. A flat part may also have been seen from behind."""
    centres = [np.average(each, axis=0, weights=weights) for each in (places, onto)]
    turn = scipy.linalg.orthogonal_procrustes(
        (places - centres[0]) * weights[:, None], onto - centres[1]
    )[0]
    return (places - centres[0]) @ turn + centres[1]


def _plausible(places: Floats, expected: Floats) -> Floats:
    """A weight of 1 for each joint, or of next to 0 if it lies far outside the part."""
    reach = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    return np.where(reach > 1.5 * extent(expected), 1e-9, 1.0)


def _rigid_motions(places: Floats) -> Floats:
    count, size = places.shape
    arms = np.pad(places - places.mean(axis=0), ((0, 0), (0, 3 - size)))
    turns = np.cross(np.eye(3)[:, None], arms)[2 if size == 2 else 0 :, :, :size]
    shifts = np.tile(np.eye(size), count)
    return scipy.linalg.orth(np.vstack([shifts, turns.reshape(len(turns), -1)]).T)


@dataclass(frozen=True)
class CauseFit:
    """`information` and `pull` are JᵀJ and Jᵀr of the data, in units of their noise."""

    sizes: Floats
    prediction: Prediction
    laid: Sequence[Floats]  # the measured joints, over the prediction
    kept: Sequence[Bools]
    noise: float
    freedom: float  # the degrees of it that the noise is estimated with
    information: Floats
    pull: Floats
    effects: Floats  # how far a unit of each cause moves the joints

    @property
    def misses(self) -> list[Floats]:
        return [a - b for a, b in zip(self.laid, self.prediction.places, strict=True)]

    def misfit(self, kept: Sequence[Bools]) -> float:
        misses = np.vstack([each[rows] for each, rows in zip(self.misses, kept, strict=True)])
        return float(np.sqrt((misses**2).sum(axis=1).mean()))

    def estimate(self, priors: Floats, lowest: Floats) -> tuple[Floats, Floats]:
        """The sizes and their covariance, by the linear model."""
        scaled = self.information * np.outer(priors, priors) + np.eye(len(priors))
        covariance = np.linalg.inv(scaled) * np.outer(priors, priors)
        sizes = covariance @ (self.pull + self.information @ self.sizes)
        if (is_low := sizes < lowest).any():
            block = covariance[np.ix_(is_low, is_low)]
            sizes += covariance[:, is_low] @ np.linalg.solve(block, (lowest - sizes)[is_low])
        return sizes.clip(lowest), covariance


class Fitting:
    def __init__(
        self,
        predictor: Predictor,
        measured_joints: Sequence[MeasuredJoints],
        measured_forces: Sequence[MeasuredForce],
        size: float,
        motion: float,
    ) -> None:
        self._predict, self._measured_joints, self._size = predictor, measured_joints, size
        self._harmless = max(min(2e-3 * size, 0.01 * motion), 1e-6 * size)  # never a wrong joint
        self.forces = np.array([each.force for each in measured_forces])
        self.wide, self.usual, self.lowest = (
            np.array([getattr(each, name) for each in predictor.causes])
            for name in ("wide", "usual", "lowest")
        )

    def _laid(self, prediction: Prediction) -> tuple[list[Floats], list[Bools]]:
        """With Cauchy's weights, so that a few wrong joints do not drag the frame along."""
        pairs, size = (
            zip(self._measured_joints, prediction.places, strict=True),
            prediction.places[0].shape[1],
        )
        weights = [_plausible(each.places, places) for each, places in pairs]
        for _ in range(8):
            triples = zip(self._measured_joints, prediction.places, weights, strict=True)
            laid = [aligned(each.places, places, weight) for each, places, weight in triples]
            gaps = [
                np.linalg.norm(a - b, axis=1) for a, b in zip(laid, prediction.places, strict=True)
            ]
            typical = np.median(np.concatenate(gaps)) / scipy.stats.chi.median(size)
            limit = max(_WRONG * typical, self._harmless)
            weights = [1 / (1 + (2 * each / limit) ** 2) for each in gaps]
        # With few joints the fit takes up much of their noise, and the rest look too far off.
        kept = [(each <= limit * (1 + 6 / len(each))) | (len(each) < 3 * size) for each in gaps]
        triples = zip(self._measured_joints, prediction.places, kept, strict=True)
        return [aligned(each.places, places, 1.0 * rows) for each, places, rows in triples], kept

    def _at_rest(
        self,
        loaded: MeasuredJoints,
        laid: Sequence[Floats],
        prediction: Prediction,
        kept: Sequence[Bools],
    ) -> Floats:
        """How the same specimen's joints miss at rest, as when marks are set off centre.

        As much of that as shows again under load says nothing about the causes.
        """
        offsets = np.zeros_like(loaded.places)
        for number, each in enumerate(self._measured_joints):
            if not each.load_factor and each.specimen == loaded.specimen:
                misses = (laid[number] - prediction.places[number]) * kept[number][:, None]
                _, here, there = np.intersect1d(loaded.rows, each.rows, return_indices=True)
                offsets[here] = misses[there]
        return offsets

    def at(self, sizes: Floats) -> CauseFit:
        prediction = self._predict(sizes)
        (laid, kept), parts, rigid = self._laid(prediction), [], 0
        for number, (joints_seen, rows) in enumerate(zip(self._measured_joints, kept, strict=True)):
            if not joints_seen.load_factor:
                continue
            measured, places = laid[number], prediction.places[number]
            slopes = prediction.place_slopes[number]
            block = np.column_stack(
                [slopes[rows].reshape(-1, len(sizes)), (measured - places)[rows].ravel()]
            )
            offsets = self._at_rest(joints_seen, laid, prediction, kept)[rows].ravel()
            motions = scipy.linalg.orth(np.column_stack([_rigid_motions(places[rows]), offsets]))
            parts.append(block - motions @ (motions.T @ block))
            rigid += motions.shape[1]
        joints, count = np.vstack(parts), sum(map(len, parts)) / laid[0].shape[1]
        noise, freedom = self._noise(joints, len(joints) - rigid, 1e-6 * self._size)
        whole = joints / noise
        if len(self.forces):
            forces = np.column_stack([prediction.force_slopes, self.forces - prediction.forces])
            least = _LEAST_FORCE_NOISE * np.abs(self.forces).max()
            whole = np.vstack([whole, forces / self._noise(forces, len(forces), least)[0]])
        products, effects = whole.T @ whole, np.linalg.norm(joints[:, :-1], axis=0) / count**0.5
        return CauseFit(
            sizes,
            prediction,
            laid,
            kept,
            noise,
            freedom,
            products[:-1, :-1],
            products[-1, :-1],
            effects,
        )

    def _noise(self, block: Floats, count: int, least: float) -> tuple[float, float]:
        """From the slopes and the misses: what is left of those once the causes are fitted."""
        size = max(float(np.linalg.norm(block[:, -1])) / count**0.5, least)
        axes, values, _ = np.linalg.svd(block[:, :-1] * self.wide, full_matrices=False)
        taken = values**2 / (values**2 + size**2)
        left = block[:, -1] - axes @ (taken * (axes.T @ block[:, -1]))
        freedom = max(count - float(taken.sum()), 1.0)
        return max(float(np.linalg.norm(left)) / freedom**0.5, least), freedom

    def priors(self, fit: CauseFit) -> Floats:
        """One cause after another is let loose, for as long as the data call for one."""
        priors = self.usual.copy()
        while len(held := np.flatnonzero(priors < self.wide)):
            scores = []
            for place in held:
                tried = np.where(np.arange(len(priors)) == place, self.wide, priors)
                sizes, covariance = fit.estimate(tried, self.lowest)
                scores.append(abs(sizes[place]) / covariance[place, place] ** 0.5)
            if max(scores) < _CALLED_FOR:
                break
            priors[held[np.argmax(scores)]] = self.wide[held[np.argmax(scores)]]
        return priors

    def run(self, fit: CauseFit) -> CauseFit:
        least, idle = np.inf, 0
        for _ in range(_MOST_STEPS):
            sizes, covariance = fit.estimate(self.priors(fit), self.lowest)
            step = sizes.clip(-FURTHEST * self.wide, FURTHEST * self.wide) - fit.sizes
            is_gaining = fit.misfit(fit.kept) < 0.98 * least
            least, idle = (fit.misfit(fit.kept), 0) if is_gaining else (least, idle + 1)
            if idle > _PATIENCE:
                break
            if (
                np.abs(step) < np.maximum(0.05 * np.diag(covariance) ** 0.5, 1e-7 * self.wide)
            ).all():
                break
            step /= max(np.abs(step / self.wide).max(), 1)
            for share in (1, 0.3, 0.1):
                try:
                    fit = self.at(fit.sizes + share * step)
                    break
                except (SolveError, InputError):  # it gives way there, or has no width left
                    continue
            else:
                break
        return fit
