"""The production engine: lehner/gpt on Grid, over MPI ranks. See docs/engines.md.

Importing this package starts Grid and MPI, with the flags in `sys.argv`. It needs GPT 2024-10 or later.
"""

from radlep.engines.gpt.engine import GptEngine
from radlep.engines.gpt.ranks import abort_all_ranks_on_error

__all__ = ["GptEngine", "abort_all_ranks_on_error"]
