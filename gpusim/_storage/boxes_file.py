"""What saved boxes hold, in a sealed file or in a pickle."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gpusim._case import Case
from gpusim._errors import DamagedFile, InputError
from gpusim._method import ALGORITHMS
from gpusim._method.state import State
from gpusim._model.model import Model
from gpusim._storage import encoding
from gpusim._storage.packed_state import PackedState, state_in_part
from gpusim._storage.replacement import refuse_special_file
from gpusim._storage.sealed import Arrays, Header, has_unbroken_seal, unseal
from gpusim._storage.versions import gpusim_version


class SavedBoxes(NamedTuple):
    case: Case
    state: State
    time: float
    time_lost: float  # to rounding, in adding up the durations
    takes: int

    def encoded(self) -> tuple[Header, Arrays]:
        state, tables = self.state, self.state.model.tables
        header = {
            "gpusim_version": gpusim_version(),
            "stream_version": ALGORITHMS[tables.algorithm].stream_version,
            "case": self.case.to_json(),
            "seed": state.seed,
            "first": state.first,
            "time": self.time,
            "time_lost": self.time_lost,
            "takes": self.takes,
        }
        return header, encoding.encode_tables(tables) | PackedState.of(state).arrays()

    @classmethod
    def decoded(cls, header: Header, arrays: Arrays) -> "SavedBoxes":
        arrays = {name: array.copy() for name, array in arrays.items()}  # the kernels need them aligned
        tables = encoding.decode_tables(arrays)
        case = encoding.decode_case(header["case"], lambda: tables)
        packed = state_in_part(arrays, tables.algorithm, header["stream_version"])
        state = packed.unpacked(Model.of(case, tables), header["seed"], header["first"])
        return cls(case, state, header["time"], header["time_lost"], header["takes"])


def read_boxes(path: Path) -> SavedBoxes:
    refuse_special_file(path)
    try:
        with suppress(DamagedFile):
            if has_unbroken_seal(path) and "takes" in (content := unseal(path))[0]:
                return SavedBoxes.decoded(*content)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    raise DamagedFile(
        f"{path} is damaged, or Boxes.save did not write it. A result opens with gpusim.open_result."
    )
