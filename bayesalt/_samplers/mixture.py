"""A mixture of multivariate t distributions: the proposal of the Metropolis step."""

import math

import numpy as np

_GUARD_SHARE = 0.03  # of proposals, from a wide and very heavy-tailed one, so that no tail is out of reach
_GUARD_WIDTH = 1.6
FEW_DIMENSIONS = 6


def _degrees(dimensions: int) -> int:
    """In many dimensions a t's draws vary so much in length that few of them would count."""
    return (10 if dimensions <= FEW_DIMENSIONS else 4 * dimensions) + dimensions % 2


def widening(dimensions: int, in_few: float) -> float:
    """A component's scale over the spread that it is to cover."""
    return in_few if dimensions <= FEW_DIMENSIONS else 1.0


class Mixture:
    """Components with moderate tails, and one guard that spans them all. Points are (dimensions, n)."""

    def __init__(self, shares: np.ndarray, means: np.ndarray, roots: np.ndarray) -> None:
        dimensions, shares = means.shape[1], shares / shares.sum()
        self.mean = shares @ means
        spread = (
            np.concatenate([roots, (means - self.mean)[:, :, None]], axis=2) * np.sqrt(shares)[:, None, None]
        )
        # A QR factor, as squaring the roots into a covariance would lose a thin ridge to rounding.
        self.root = np.transpose(np.linalg.qr(np.concatenate(spread, axis=1).T, mode="r"))
        self._shares = np.concatenate([shares * (1 - _GUARD_SHARE), [_GUARD_SHARE]])
        self._means = np.concatenate([means, self.mean[None]])[:, :, None]
        self.roots = np.concatenate([roots, _GUARD_WIDTH * self.root[None]])
        self._inverses = np.linalg.inv(self.roots)
        # Degrees of freedom that make each density a whole power, which needs no logarithm.
        self._degrees = [_degrees(dimensions)] * len(shares) + [2 - dimensions % 2]
        constants = [
            math.lgamma((df + dimensions) / 2) - math.lgamma(df / 2) - dimensions / 2 * math.log(df * math.pi)
            for df in self._degrees
        ]
        log_heights = np.log(self._shares) + constants - np.linalg.slogdet(self.roots)[1]
        self._log_peak = log_heights.max()
        self._heights = np.exp(log_heights - self._log_peak)

    def components(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._shares[:-1], self._means[:-1, :, 0], self.roots[:-1]

    def widened(self, factor: float) -> "Mixture":
        shares, means, roots = self.components()
        return Mixture(shares, means, factor * roots)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """With `share` of its draws from the other mixture."""
        (own, *own_shapes), (theirs, *their_shapes) = self.components(), other.components()
        shapes = map(np.concatenate, zip(own_shapes, their_shapes))
        return Mixture(np.r_[own * (1 - share), theirs * share], *shapes)

    def nearest_roots(self, points: np.ndarray) -> np.ndarray:
        """The shape of the component that each point is nearest to."""
        white = self._inverses[:-1] @ (points - self._means[:-1])
        return self.roots[(white**2).sum(axis=1).argmin(axis=0)]

    def draw(self, size: int, rng: np.random.Generator, reach: float = 1.0) -> np.ndarray:
        """Independent draws, grouped by component: shuffle them before using their order.

        A `reach` above 1 takes them that much farther out than `log_density` says.
        """
        parts = []
        for count, mean, root, df in zip(
            rng.multinomial(size, self._shares), self._means, self.roots, self._degrees
        ):
            normal = rng.standard_normal((len(mean), count))
            parts.append(mean + reach * root @ (normal * np.sqrt(df / 2 / rng.standard_gamma(df / 2, count))))
        return np.concatenate(parts, axis=1)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        total = np.zeros(points.shape[1])
        for height, mean, inverse, df in zip(self._heights, self._means, self._inverses, self._degrees):
            white = inverse @ (points - mean)
            total += height * _whole_power(
                df / (df + np.einsum("in,in->n", white, white)), (df + len(mean)) // 2
            )
        return np.log(total) + self._log_peak

    def refit(
        self, points: np.ndarray, weights: np.ndarray, components: int, rng: np.random.Generator
    ) -> "Mixture":
        """A new mixture for weighted points, by a few rounds of expectation-maximisation."""
        keep = weights > 1e-4 * weights.mean()
        white, weights = np.linalg.inv(self.root) @ (points[:, keep] - self.mean[:, None]), weights[keep]
        weights = weights / weights.sum()
        dimensions, effective = len(white), 1 / (weights @ weights)
        centre = white @ weights
        white = white - centre[:, None]
        # A little of the old spread keeps a fit to very few effective points from collapsing.
        root = np.linalg.cholesky((white * weights) @ white.T + np.eye(dimensions) / effective**2)
        shares, means, covariances = _gaussian_mixture(
            np.linalg.inv(root) @ white, weights, components, effective, rng
        )
        back = self.root @ root
        return Mixture(
            shares,
            self.mean + self.root @ centre + means @ back.T,
            widening(dimensions, 0.94) * back @ np.linalg.cholesky(covariances),
        )


def _whole_power(base: np.ndarray, power: int) -> np.ndarray:
    """By squaring, which is several times as quick as NumPy's own."""
    if power == 1:
        return base
    even = _whole_power(base * base, power // 2)
    return even * base if power % 2 else even


def _gaussian_mixture(
    points: np.ndarray, weights: np.ndarray, components: int, effective: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fitted to standardised points. Both steps are one product with the table of moments 1, x and x x'."""
    dimensions, eye = len(points), np.eye(len(points))
    shares, means, covariances = np.ones(1), np.zeros((1, dimensions)), eye[None]
    if components == 1:
        return shares, means, covariances
    squares = (points[:, None] * points).reshape(dimensions**2, -1)
    moments = np.vstack([np.ones(len(weights)), points, squares])
    far = np.cumsum(weights * squares[:: dimensions + 1].sum(axis=0))
    seeds = points[:, np.searchsorted(far, far[-1] * rng.random(components))].T
    shares, means = np.full(components, 1 / components), seeds * (np.arange(components) > 0)[:, None]
    covariances = np.tile(eye, (components, 1, 1))
    for _ in range(max(3 * components - 4, 3)):
        precisions = np.linalg.inv(covariances)
        pulls = (precisions @ means[:, :, None])[:, :, 0]
        offsets = np.log(shares) - (np.linalg.slogdet(covariances)[1] + (pulls * means).sum(axis=1)) / 2
        scores = (
            np.concatenate([offsets[:, None], pulls, precisions.reshape(components, -1) / -2], axis=1)
            @ moments
        )
        scores = np.exp(scores - scores.max(axis=0))
        sums = (scores * (weights / scores.sum(axis=0))) @ moments.T
        shares = sums[:, 0] + 1e-12
        means = sums[:, 1 : dimensions + 1] / shares[:, None]
        own = sums[:, dimensions + 1 :].reshape(components, dimensions, dimensions) / shares[:, None, None]
        own = own - means[:, :, None] * means[:, None, :]
        trust = (shares * effective / (shares * effective + dimensions + 1))[:, None, None]
        covariances = trust * own + (1 - trust) * (shares[:, None, None] * own).sum(axis=0) + 1e-9 * eye
    return shares, means, covariances
