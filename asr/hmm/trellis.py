"""Forward-backward and Viterbi over a graph, in the log domain with beam pruning."""

import numpy as np

from roomsim.arrays import Floats, Ints
from roomsim.compiled import brief_kernel, kernel

from .graph import Graph

_Arcs = tuple[Ints, Ints, Ints, Floats, Floats, Floats, Floats, Floats]
_TIDY_TOKENS = 4_000_000  # a search with more tokens than this drops those that lead nowhere


@brief_kernel
def _transitions(states: Ints, self_loops: Floats) -> tuple[Floats, Floats]:
    """Each node's log probabilities of looping and of leaving."""
    return np.log(self_loops)[states], np.log1p(-self_loops)[states]


def _unpack(graph: Graph, self_loops: Floats) -> _Arcs:
    arcs = (graph.offsets, graph.targets, graph.weights)
    return (graph.used_states[1], *arcs, *_transitions(graph.states, self_loops), graph.initial, graph.final)


def forward_backward(
    graph: Graph, self_loops: Floats, scores: Floats, beam: float = np.inf
) -> tuple[float, Floats, Floats]:
    """The graph must have no junctions. ``scores`` has the shape (frames, states that the graph uses).

    Returns the log likelihood (-inf if no path fits), the states' posteriors in the shape of ``scores``,
    and how often each state is expected to loop.
    """
    arcs = _unpack(graph, self_loops)
    result = _backward(arcs, scores, _forward(arcs, scores, beam))
    if np.isfinite(result[0]) or np.isinf(beam):
        return result
    return _backward(arcs, scores, _forward(arcs, scores, np.inf))


def viterbi(graph: Graph, self_loops: Floats, scores: Floats, beam: float = np.inf) -> tuple[float, Ints]:
    """The best path's log likelihood (-inf if none fits) and its node in each frame."""
    arguments = (_unpack(graph, self_loops), graph.junctions, scores)
    for width in (beam, 4 * beam, np.inf):
        likelihood, path = _viterbi(*arguments, width, _TIDY_TOKENS)
        if np.isfinite(likelihood):
            break
    return likelihood, path


@kernel
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + np.log1p(np.exp(low - high)) if low > high - 20 else high


@kernel
def _forward(arcs: _Arcs, scores: Floats, beam: float) -> Floats:
    """The log forward probabilities, of shape (frames, nodes). Pruned nodes have minus infinity."""
    columns, offsets, targets, weights, loop, leave, initial, _ = arcs
    frames, nodes = len(scores), len(columns)
    alpha = np.full((frames, nodes), -np.inf)
    alpha[0] = initial
    for frame in range(frames):
        now = alpha[frame]
        for node in range(nodes):
            now[node] += scores[frame, columns[node]]
        if frame == frames - 1:
            break
        limit, coming = now.max() - beam, alpha[frame + 1]
        for node in range(nodes):
            if now[node] <= limit:
                now[node] = -np.inf
                continue
            coming[node] = _log_add(coming[node], now[node] + loop[node])
            for arc in range(offsets[node], offsets[node + 1]):
                coming[targets[arc]] = _log_add(coming[targets[arc]], now[node] + leave[node] + weights[arc])
    return alpha


@kernel
def _backward(arcs: _Arcs, scores: Floats, alpha: Floats) -> tuple[float, Floats, Floats]:
    columns, offsets, targets, weights, loop, leave, _, final = arcs
    frames, nodes = alpha.shape
    posteriors = np.zeros(scores.shape, dtype=np.float32)
    loops = np.zeros(scores.shape[1])
    total = -np.inf
    for node in range(nodes):
        total = _log_add(total, alpha[-1, node] + leave[node] + final[node])
    if total == -np.inf:
        return total, posteriors, loops

    ahead, here = np.empty(nodes), np.empty(nodes)  # beta with the frame's own score included
    for frame in range(frames - 1, -1, -1):
        for node in range(nodes):
            here[node] = -np.inf
            if alpha[frame, node] == -np.inf:
                continue
            looping = -np.inf
            if frame == frames - 1:
                beta = leave[node] + final[node]
            else:
                beta = looping = loop[node] + ahead[node]
                for arc in range(offsets[node], offsets[node + 1]):
                    beta = _log_add(beta, leave[node] + weights[arc] + ahead[targets[arc]])
            if alpha[frame, node] + beta > total - 20:
                here[node] = beta + scores[frame, columns[node]]
                posteriors[frame, columns[node]] += np.exp(alpha[frame, node] + beta - total)
                loops[columns[node]] += np.exp(alpha[frame, node] + looping - total)
        ahead, here = here, ahead
    return total, posteriors, loops


@kernel
def _drop_dead_ends(tokens: Ints, count: int, origin: Ints, offered: Floats) -> int:
    """Keep, in place, the tokens that a live node descends from, and return their number."""
    moved = np.full(count, -1, dtype=np.int32)
    for node in range(len(origin)):
        token = origin[node] if offered[node] > -np.inf else -1
        while token >= 0 and moved[token] < 0:
            moved[token], token = 0, tokens[token, 1]
    kept = 0
    for token in range(count):
        if moved[token] == 0:
            parent = tokens[token, 1]
            tokens[kept, 0], tokens[kept, 1] = tokens[token, 0], moved[parent] if parent >= 0 else -1
            moved[token] = kept
            kept += 1
    for node in range(len(origin)):
        if origin[node] >= 0:
            origin[node] = moved[origin[node]]
    return kept


@kernel
def _cross_junctions(arcs: _Arcs, junctions: Ints, offered: Floats, origin: Ints) -> None:
    """A junction takes no time, so it hands its best offer on within the same frame."""
    offsets, targets, weights = arcs[1:4]
    for node in junctions:
        if offered[node] > -np.inf:
            for arc in range(offsets[node], offsets[node + 1]):
                if offered[node] + weights[arc] > offered[targets[arc]]:
                    offered[targets[arc]], origin[targets[arc]] = offered[node] + weights[arc], origin[node]
            offered[node] = -np.inf


@kernel
def _trace_back(arcs: _Arcs, tokens: Ints, start: int, scores: Floats, frames: int) -> tuple[float, Ints]:
    """The best complete path. The last frame's tokens begin at ``start``, and have these ``scores``."""
    leave, final = arcs[5], arcs[7]
    best, winner = -np.inf, -1
    for token in range(start, start + len(scores)):
        score = scores[token - start] + leave[tokens[token, 0]] + final[tokens[token, 0]]
        if score > best:
            best, winner = score, token
    path = np.zeros(frames, dtype=np.int64)
    if winner >= 0:
        for frame in range(frames - 1, -1, -1):
            path[frame], winner = tokens[winner, 0], tokens[winner, 1]
    return best, path


@kernel
def _viterbi(arcs: _Arcs, junctions: Ints, scores: Floats, beam: float, tidy_from: int) -> tuple[float, Ints]:
    """Token passing. A token holds a node that survived a frame, and the token that it came from.

    For each node, ``offered`` is the best score that reaches it in this frame, and ``origin`` is its token.
    """
    columns, offsets, targets, weights, loop, leave, initial, _ = arcs
    frames, nodes = len(scores), len(columns)
    tokens = np.empty((4 * nodes + 64 * frames, 2), dtype=np.int32)
    token_scores = np.empty(nodes)
    offered, origin = initial.copy(), np.full(nodes, -1, dtype=np.int32)
    start = stop = 0
    for frame in range(frames):
        best = -np.inf
        for node in range(nodes):
            if offered[node] > -np.inf:
                offered[node] += scores[frame, columns[node]]
                best = max(best, offered[node])
        if stop + nodes > len(tokens):
            if stop >= tidy_from:
                stop = _drop_dead_ends(tokens, stop, origin, offered)
            if 2 * stop > len(tokens):
                tokens = np.concatenate((tokens, np.empty_like(tokens)))
        start = stop
        for node in range(nodes):
            if offered[node] > best - beam:
                tokens[stop, 0], tokens[stop, 1] = node, origin[node]
                token_scores[stop - start] = offered[node]
                offered[node] += loop[node]
                origin[node] = stop
                stop += 1
            else:
                offered[node] = -np.inf
        for token in range(start, stop):
            node = tokens[token, 0]
            leaving = token_scores[token - start] + leave[node]
            for arc in range(offsets[node], offsets[node + 1]):
                if leaving + weights[arc] > offered[targets[arc]]:
                    offered[targets[arc]], origin[targets[arc]] = leaving + weights[arc], token
        _cross_junctions(arcs, junctions, offered, origin)
    return _trace_back(arcs, tokens, start, token_scores[: stop - start], frames)
