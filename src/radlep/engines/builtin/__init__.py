"""The built-in engine: Möbius, clover and twisted-mass quarks on one node. See docs/engines.md."""

from radlep.engines.builtin.engine import BuiltinEngine
from radlep.machine.compiled import instruction_sets

__all__ = ["BuiltinEngine", "instruction_sets"]
