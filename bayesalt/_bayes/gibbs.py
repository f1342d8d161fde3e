"""Metropolis-within-Gibbs in NumPy.

The parameters without a conjugate law move together by a Metropolis step whose proposals do not depend
on the chain's state, so they are all evaluated in one call. The conjugate ones are integrated out of
that step, and then drawn exactly. Where such proposals stick, random-walk steps are added.
"""

import numpy as np

from .._progress import Progress
from .mixture import Mixture
from .proposal import Proposals, Tuner, effective_size, propose, select
from .run import Run
from .target import Target

_BURN_IN = 30
_WALK_TUNING = 300
_THINNING = (1, 2, 4)
_LEAST_EFFICIENCY = 0.3


def sample_gibbs(
    target: Target, chains: int, draws: int, rng: np.random.Generator, show: bool | None, effort: int = 1
) -> Run:
    """`effort` multiplies the steps taken for each draw that is kept."""
    size = chains * draws
    conjugate = list(dict.fromkeys(target.integrated + target.conjugate_factors))
    steps = [f"exact draws of {', '.join(conjugate)}"] if conjugate else []
    if not target.coordinates:
        params = target.complete(target.evaluate(np.empty((0, 1)))[1], size, rng)
        return Run.from_flat("gibbs", steps[0], params, chains, efficiency=1.0)

    with Progress(size * effort + 1200, "Sampling", show) as progress:
        tuner = Tuner(target, rng, progress, size)
        for thinning in (effort * factor for factor in _THINNING):
            proposals = propose(target, tuner.mixture, chains * (_BURN_IN + draws * thinning), rng, progress)
            kept = _independence_chains(proposals, chains, rng)[
                :, _BURN_IN + thinning - 1 :: thinning
            ].ravel()
            # A point that is held for n draws counts as one draw of weight n.
            efficiency = effective_size(np.bincount(kept).astype(float)) / size
            if efficiency > _LEAST_EFFICIENCY and np.isfinite(proposals.log_weights[kept]).all():
                state, kind = select(proposals.state, kept), "Metropolis steps"
                break
            tuner.learn(proposals, 12)
        else:
            starts = proposals.points[:, kept[draws - 1 :: draws]]
            points = _walking_chains(target, tuner.mixture, starts, draws, effort, rng, progress)
            state, kind, efficiency, thinning = (
                target.evaluate(points)[1],
                "Metropolis and random-walk steps",
                0.0,
                effort,
            )
    steps.insert(
        0,
        f"{kind} for {', '.join(target.coordinates.names)}" + f" ({thinning} for each draw)" * (thinning > 1),
    )
    return Run.from_flat("gibbs", "; ".join(steps), target.complete(state, size, rng), chains, efficiency)


def _independence_chains(proposals: Proposals, chains: int, rng: np.random.Generator) -> np.ndarray:
    """The index of the proposal that each chain holds after each step."""
    order = rng.permutation(len(proposals.log_weights))
    log_weights = proposals.log_weights[order]
    reaches = log_weights + rng.standard_exponential(len(order))
    reaches[:: len(order) // chains] = np.inf  # each chain starts at its first proposal
    # A step is accepted if it reaches above the point held. Most follow an accepted step and clear it,
    # so the loop only has to visit the runs of rejections.
    heights, reach, rejected, step = log_weights.tolist(), [*reaches.tolist(), np.inf], [], 0
    for held in np.flatnonzero(reaches[1:] < log_weights[:-1]).tolist():
        if held >= step:
            current, step = heights[held], held + 1
            while reach[step] < current:
                rejected.append(step)
                step += 1
    latest = np.arange(len(order))
    latest[rejected] = 0
    return order[np.maximum.accumulate(latest)].reshape(chains, -1)


def _walking_chains(
    target: Target,
    mixture: Mixture,
    starts: np.ndarray,
    draws: int,
    thinning: int,
    rng: np.random.Generator,
    progress: Progress,
) -> np.ndarray:
    """Chains that alternate the independence step with a random walk, whose length is tuned first."""
    dimensions, chains = starts.shape
    length = _WALK_TUNING + draws * thinning
    jumps = mixture.draw(length * chains, rng)[:, rng.permutation(length * chains)].reshape(
        dimensions, length, chains
    )
    jump_density = target(jumps)
    jump_weights = jump_density - mixture.log_density(jumps.reshape(dimensions, -1)).reshape(length, chains)
    here, density, log_scale = starts, target(starts), -0.5
    path = np.empty((dimensions, chains, length))
    with np.errstate(invalid="ignore"):
        for step in range(length):
            slack = rng.standard_exponential((2, chains))
            take = jump_weights[step] + slack[0] > density - mixture.log_density(here)
            here, density = np.where(take, jumps[:, step], here), np.where(take, jump_density[step], density)
            # The shape and length of a move are random but blind to the state, so the walk stays symmetric.
            roots = mixture.roots[rng.integers(len(mixture.roots), size=chains)]
            noise = rng.standard_normal((chains, dimensions)) * np.exp(
                log_scale + rng.standard_normal((chains, 1))
            )
            there = here + np.einsum("cij,cj->ic", roots, noise)
            proposed = target(there)
            take = proposed + slack[1] > density
            here, density = np.where(take, there, here), np.where(take, proposed, density)
            if step < _WALK_TUNING:
                log_scale += (take.mean() - 0.3) / np.sqrt(step + 1)
            path[:, :, step] = here
            progress.advance(chains)
    return path[:, :, _WALK_TUNING + thinning - 1 :: thinning].reshape(dimensions, -1)
