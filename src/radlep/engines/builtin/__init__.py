"""The built-in engine: Möbius, clover and twisted-mass quarks on one node. See docs/engines.md."""

from radlep.core.compiled import instruction_sets
from radlep.engines.builtin.engine import BuiltinEngine

__all__ = ["BuiltinEngine", "instruction_sets"]
