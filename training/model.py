"""The learned prior's parameters, and its derivative along a direction, in PyTorch."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from hqrestore.core.kernels.transforms import OPPONENT
from hqrestore.core.operators.bank import Layer


class TrainedLayer(nn.Module):
    """Each filter comes in four quarter turns and each group in two, so the prior does not care
    which way up a picture is. The two planes of chroma share their filters."""

    def __init__(self, side: int, stride: int, filters: int, groups: int) -> None:
        """It starts from windowed waves of the lowest frequencies that its size resolves. Each
        group starts around one of them, and any further groups are broader."""
        super().__init__()
        self.stride, waves, copies = stride, side // 2, 2 * groups // filters
        omega = (torch.cartesian_prod(*[torch.arange(waves)] * 2) + 0.5) * torch.pi / waves
        omega = omega[omega.norm(dim=1).argsort(stable=True)[: filters // 4]]
        place = torch.cartesian_prod(*[torch.arange(side) - (side - 1) / 2] * 2)
        window = torch.cos(place * torch.pi / (side + 1)).prod(1)
        taps = window * torch.cos(omega @ place.T + torch.pi / 4)
        self.taps = nn.Parameter(functional.normalize(taps).reshape(1, -1, side, side))
        turned = torch.stack([omega, omega.flip(1) * torch.tensor([-1, 1])])
        nearness = torch.exp(-2 * (torch.cdist(turned, omega) * waves / torch.pi).square())
        grouping = torch.cat([(nearness**0.2**k + 0.004) / 5**k for k in range(copies)], 2)
        # These two are logarithms. The grouping is (planes, turns, filters, groups).
        self.grouping = nn.Parameter((10 * grouping * omega.norm(dim=1)[:, None]).log()[None])
        self.costs = nn.Parameter(torch.full((groups // 2,), 0.04 / copies).log())

    def add_chroma(self) -> None:
        """Chroma starts with the filters of grey, and with groups of its own that heed grey too."""
        old = self.grouping.data
        self.taps = nn.Parameter(self.taps.data.repeat(2, 1, 1, 1))
        rows = torch.cat([old, old - 2.5], 3), torch.cat([old - 1, old + 0.5], 3)
        self.grouping = nn.Parameter(torch.cat(rows))
        self.costs = nn.Parameter(torch.cat([self.costs.data - 0.3, self.costs.data + 0.4]))

    def arrays(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The taps, grouping and costs of a `Layer`."""
        planes = [0, 1, 1] if len(self.taps) > 1 else [0]
        taps = self.taps - self.taps.mean((2, 3), keepdim=True)
        taps = taps / taps.norm(dim=(2, 3), keepdim=True)
        taps = torch.cat([taps.rot90(turns, (2, 3)) for turns in range(4)], 1)
        grouping = self.grouping.exp()
        grouping = torch.cat([grouping, grouping.flip(1)], 3).flatten(1, 2).repeat(1, 2, 1)
        return taps[planes], grouping[planes], self.costs.exp().repeat(2)

    def layer(self) -> Layer:
        return Layer(*(array.detach().numpy() for array in self.arrays()), stride=self.stride)

    def curvature(self) -> torch.Tensor:
        """The mean of R'' at a flat picture, for β = α."""
        _, grouping, costs = self.arrays()
        return 2 * (grouping @ costs).sum(1).mean() / self.stride**2

    @torch.no_grad()
    def limit_curvature(self, most: float) -> None:
        """Widen the potential of any plane whose own curvature is more than this."""
        _, grouping, costs = self.arrays()
        curvatures = 2 * (grouping @ costs).sum(1)[: len(self.grouping)] / self.stride**2
        self.grouping -= (curvatures / most).log().relu().reshape(-1, 1, 1, 1)

    def slope(self, x: np.ndarray, v: np.ndarray, alpha: torch.Tensor) -> torch.Tensor:
        """v·∇R(x) for β = 1, on a periodic picture."""
        taps, grouping, costs = self.arrays()
        both, side = np.stack([x, v]), taps.shape[-1]
        both = np.einsum("pc,nc...->np...", OPPONENT, both) if len(x) == 3 else both
        margins = [(side - self.stride + 1) // 2, (side - self.stride) // 2] * 2
        planes = functional.pad(torch.tensor(both).float(), margins, "circular")
        patches = planes.unfold(2, side, self.stride).unfold(3, side, self.stride)
        outputs = torch.einsum("npyxab,pkab->npyxk", patches, taps)
        energies, changes = torch.einsum("npyxk,pkj->nyxj", outputs * outputs[0], grouping)
        return 2 * (changes / (alpha + energies) @ costs).sum()


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        sizes = (4, 1, 16, 16), (8, 2, 64, 32), (16, 4, 32, 16)
        self.layers = nn.ModuleList(TrainedLayer(*size) for size in sizes)
        self.rule = nn.Parameter(torch.tensor([[-0.1, 0.05], [-0.1, -0.4]]))

    def beta_and_alpha(self, sigma: float, psf: np.ndarray) -> torch.Tensor:
        """The formula of `hqrestore.priors.calibration`, with `rule` for its powers."""
        features = torch.tensor([10 * sigma, np.square(psf).sum()]).float().log()
        return sigma**2 * (self.rule @ features).exp()
