"""What each MPI rank runs in GPT's interpreter: `python worker.py FOLDER [Grid's flags]`. See `launch`."""

import importlib.util
import logging
import pickle
import sys
from pathlib import Path


def import_radlep() -> None:
    """Import this package alone. Its neighbours, numpy above all, belong to another interpreter."""
    spec = importlib.util.spec_from_file_location("radlep", Path(__file__).parents[1] / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules["radlep"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["radlep"])


def main(folder: Path) -> None:
    from radlep.disk.files import write_atomically
    from radlep.errors import RadlepError
    from radlep.gauge import open_gauge

    try:
        from radlep.engines.gpt import GptEngine, abort_all_ranks_on_error
    except RadlepError as error:
        write_atomically(folder / "error", str(error).encode())
        sys.exit(1)

    with abort_all_ranks_on_error():
        try:
            function, gauge_file, lattice = pickle.loads((folder / "call").read_bytes())
            engine = GptEngine(open_gauge(gauge_file, lattice), *pickle.loads((folder / "options").read_bytes()))
            logging.basicConfig(format="%(message)s", level="INFO" if engine.is_leader else "ERROR")
            result = function(engine)
        except RadlepError as error:
            write_atomically(folder / "error", str(error).encode())
            raise
        if engine.is_leader:
            write_atomically(folder / "result", pickle.dumps(result, protocol=4))


if __name__ == "__main__":
    import_radlep()
    main(Path(sys.argv[1]))
