"""The built-in engine: Möbius domain-wall fermions on one node. See docs/builtin-engine.md."""

from radlep.engines.builtin.engine import BuiltinEngine
from radlep.engines.builtin.library import instruction_sets

__all__ = ["BuiltinEngine", "instruction_sets"]
