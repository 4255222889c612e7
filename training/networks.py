"""What the trainings of networks share: trainable layers, the optimisers, and saved state."""

import pickle
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from PIL import Image
from torch.nn import functional

HELD_OUT = 12  # Every twelfth photograph is left for the benchmarks.
# bfloat16 is three times as fast on a processor that has it, and many times slower on any other.
_SUMS = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32


def photographs(folder: Path) -> list[Image.Image]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".png", ".jpg"))
    return [Image.open(path).convert("RGB") for n, path in enumerate(paths, 1) if n % HELD_OUT]


class Layers:
    """A `Layer` of `hqrestore.core.network` that makes its weights when it is first called.

    They are (outputs, side × side × inputs), as Muon needs. A network's last layer, whose name ends
    in "tail", gives float32 even if the sums are taken in bfloat16.
    """

    def __init__(self) -> None:
        self.weights: dict[str, torch.Tensor] = {}
        self.sides: dict[str, int] = {}

    def __call__(self, name: str, x, channels: int, side: int = 3, spacing: int = 1):
        if name not in self.weights:
            size = side * side * x.shape[-1]
            # Residual branches and last layers start small, so that training starts near identity.
            scale = 0.05 if name.endswith("tail") else 0.25 if name.endswith(".b") else 1.0
            self.weights[name] = (torch.randn(channels, size) * scale / size**0.5).requires_grad_()
            self.sides[name] = side
        taps = self.weights[name].to(_SUMS).view(channels, side, side, -1).permute(0, 3, 1, 2)
        planes = x.to(_SUMS).permute(0, 3, 1, 2)
        out = functional.conv2d(planes, taps, padding=side // 2 * spacing, dilation=spacing)
        out = (out.relu_() if name.endswith(".relu") else out).permute(0, 2, 3, 1)
        return out.float() if name.endswith("tail") else out

    def save(self, path: Path) -> None:
        """As `hqrestore.core.network.Weights` reads them."""
        arrays = {
            name: weights.detach()
            .numpy()
            .T.reshape(self.sides[name], self.sides[name], -1, len(weights))
            for name, weights in self.weights.items()
        }
        np.savez_compressed(
            path, **{name: taps.astype(np.float16) for name, taps in arrays.items()}
        )


class Muon(torch.optim.Optimizer):
    """Nesterov's momentum, with the singular values of each step brought near to 1 (Jordan et al.,
    "Muon: An optimizer for hidden layers in neural networks"). PyTorch's own needs bfloat16."""

    def __init__(self, matrices: list[torch.Tensor]) -> None:
        super().__init__(matrices, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weights in group["params"]:
            momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
            step = weights.grad.lerp(momentum.lerp_(weights.grad, 0.05), 0.95)
            tallness = len(step) / step.shape[1]
            wide = (step.T if tallness > 1 else step).to(_SUMS) / (step.norm() + 1e-7)
            for _ in range(4):
                gram = wide @ wide.T
                wide = 3.4445 * wide + (2.0315 * gram @ gram - 4.775 * gram) @ wide
            step = wide.T * tallness**0.5 if tallness > 1 else wide
            weights -= group["lr"] * (step + 0.03 * weights)


def train(lessons, steps: int, checkpoint: Path, report: Callable[[str], None] = print) -> Layers:
    """`lessons.loss(layers, share_done)` draws a batch, and returns its loss and figures to report.

    The run saves its state now and then, and goes on from a checkpoint that it finds.
    """
    torch.manual_seed(0)
    torch.set_num_threads(1)  # So that sums keep their order.
    torch.set_flush_denormal(True)
    layers, done, states, figures = Layers(), 0, [], []
    if checkpoint.exists():
        layers, done, states, lessons.state = pickle.loads(checkpoint.read_bytes())
    else:
        lessons.loss(layers, 0.0)
    is_inner = {
        name: min(w.shape) >= 16 and not name.endswith(("head", "told", "psf0.relu", "tail"))
        for name, w in layers.weights.items()
    }
    inner, outer = (
        [w for name, w in layers.weights.items() if is_inner[name] is side]
        for side in (True, False)
    )
    optimisers = Muon(inner), torch.optim.Adam(outer, betas=(0.9, 0.99))
    for optimiser, state in zip(optimisers, states, strict=False):
        optimiser.load_state_dict(state)
    for step in range(done + 1, steps + 1):
        loss, figure = lessons.loss(layers, step / steps)
        loss.backward()
        size = torch.nn.utils.clip_grad_norm_(inner + outer, 3.0)
        pace = min(step / 150, 1.0, 1.3 * (1 - step / steps) + 0.01)
        for optimiser, rate in zip(optimisers, (0.006, 0.0012), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            if size.isfinite():
                optimiser.step()
            optimiser.zero_grad()
        figures.append(figure)
        if step % 500 == 0 or step == steps:
            means = (f"{key} {np.mean([f[key] for f in figures]):.3f}" for key in figure)
            report(f"step {step}: {', '.join(means)}")
            figures, states = [], [optimiser.state_dict() for optimiser in optimisers]
            checkpoint.with_suffix(".new").write_bytes(
                pickle.dumps((layers, step, states, lessons.state))
            )
            checkpoint.with_suffix(".new").replace(checkpoint)
            layers.save(checkpoint.with_suffix(".npz"))
    return layers
