"""How much memory this process may count on."""

from hqrestore.core.kernels.groups import memory_limits
from hqrestore.files.limits import physical_memory


def usable_memory() -> int:
    """Three quarters of the machine's memory, or of the limit on this process's control group."""
    return 3 * min([physical_memory(), *memory_limits()]) // 4
