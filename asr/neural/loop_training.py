"""The training loop of all networks: on a GPU if there is one, within a time limit, and resumable."""

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import torch
from torch import nn

from roomsim.errors import DAMAGE
from roomsim.io.files import atomic_path
from roomsim.parallel import Workers, core_count, parallel_map
from roomsim.progress import tell, track

Batch = TypeVar("Batch")

_STEPS_AT_ONCE = 12  # their batches are drawn on all cores, and then learnt on all cores
_SAVE_INTERVAL_S = 30
_WARM_UP = 0.03
_STEADY = 0.3


@dataclass(frozen=True)
class Schedule:
    """The rate falls to zero by the last of ``steps``, or sooner if ``minutes`` would run out first.

    ``checkpoint`` is a file that lets a run with the same ``fingerprint`` go on where one was stopped.
    """

    steps: int
    minutes: float
    rate: float = 4e-3
    weight_decay: float = 0.1
    jobs: int | None = None
    checkpoint: Path | None = None
    fingerprint: str = ""


def fit(
    network: nn.Module,
    draw: Callable[[int], Batch],
    loss: Callable[[Batch], torch.Tensor],
    schedule: Schedule,
) -> int:
    """Train on ``draw(step)``, and return the number of steps taken."""
    device, jobs = "cuda" if torch.cuda.is_available() else "cpu", schedule.jobs or core_count()
    network.to(device).train()
    optimisers = _optimisers(network, schedule)
    parts: list[Any] = [network, *optimisers]
    step, spent_s = _resume(parts, schedule)
    start = saved = time.monotonic()

    def progress() -> float:
        elapsed_s = spent_s + time.monotonic() - start
        # Until the clock has a clear lead the steps decide alone, so that such a run can be repeated exactly.
        return max(step / schedule.steps, 1.05 * elapsed_s / (60 * schedule.minutes) - 0.05)

    def percents() -> Iterator[int]:
        nonlocal step, saved
        shown = 0
        while progress() < 1:
            coming = range(step, min(step + _STEPS_AT_ONCE, schedule.steps))
            for batch in list(parallel_map(draw, coming, Workers(jobs), threads=True)):
                torch.manual_seed(step)
                step, done = step + 1, min(progress(), 1)
                with torch.autocast(device, torch.bfloat16, enabled=_has_bfloat16(device)):
                    error = loss(batch)
                _descend(
                    error, optimisers, schedule.rate * min(done / _WARM_UP, 1, (1 - done) / (1 - _STEADY))
                )
            if schedule.checkpoint and time.monotonic() > saved + _SAVE_INTERVAL_S:
                saved = time.monotonic()
                state = [
                    schedule.fingerprint,
                    step,
                    spent_s + saved - start,
                    [part.state_dict() for part in parts],
                ]
                with atomic_path(schedule.checkpoint) as temporary:
                    torch.save(state, temporary)
            yield from range(shown, shown := min(int(100 * progress()), 100))

    threads = torch.get_num_threads()
    torch.set_num_threads(jobs)
    try:
        with torch.random.fork_rng():
            for _ in track(percents(), "training the network, per cent", 100):
                pass
    finally:
        torch.set_num_threads(threads)
    if schedule.checkpoint:
        schedule.checkpoint.unlink(missing_ok=True)
    network.eval()
    return step


def _has_bfloat16(device: str) -> bool:
    """Where the hardware lacks it, it is far slower than single precision."""
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _optimisers(network: nn.Module, schedule: Schedule) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices, where it needs about half the steps of AdamW, and AdamW for the rest."""
    hidden = {name: value.ndim == 2 and "last" not in name for name, value in network.named_parameters()}
    matrices, others = (
        [value for name, value in network.named_parameters() if hidden[name] == wanted]
        for wanted in (True, False)
    )
    return [_Muon(matrices, schedule.weight_decay), torch.optim.AdamW(others, weight_decay=0.01, fused=True)]


class _Muon(torch.optim.Optimizer):
    """Momentum, orthogonalised by Newton-Schulz steps (Jordan 2024), at the size of an AdamW step.

    PyTorch's own always computes in bfloat16, which many processors only emulate.
    """

    def __init__(self, matrices: list[nn.Parameter], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            update = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.1), 0.9)
            is_tall = len(update) > update.shape[1]
            update = (update.T if is_tall else update) / (update.norm() + 1e-12)
            update = update.bfloat16() if _has_bfloat16(matrix.device.type) else update
            for _ in range(4):
                gram = update @ update.T
                polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                update = torch.addmm(update, polynomial, update, beta=3.4445)
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            matrix.add_(update.T if is_tall else update, alpha=-0.2 * group["lr"] * max(matrix.shape) ** 0.5)


def _descend(error: torch.Tensor, optimisers: list[torch.optim.Optimizer], rate: float) -> None:
    error.backward()
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        optimiser.zero_grad()


def _resume(parts: list[Any], schedule: Schedule) -> tuple[int, float]:
    """The steps and the seconds that an earlier run has done."""
    with suppress(*DAMAGE, EOFError, pickle.UnpicklingError):
        fingerprint, step, spent_s, states = torch.load(schedule.checkpoint or "", "cpu", weights_only=True)
        if fingerprint == schedule.fingerprint:
            for part, state in zip(parts, states, strict=True):
                part.load_state_dict(state)
            tell(f"Going on from step {step} of an earlier run.")
            return step, spent_s
    return 0, 0.0
