"""CVODE's C interface. The library comes with scikit-sundae, whose own interface would call Python at every step."""

import ctypes
import functools
from ctypes import c_char_p, c_double, c_int, c_long, c_void_p
from pathlib import Path
from typing import Any

BDF = 2
LEFT = 1  # the side of a preconditioner

KINDS: dict[str, Any] = {"p": c_void_p, "i": c_int, "l": c_long, "d": c_double, "s": c_char_p, "v": None}
# What each function gives, and then what it takes. "n" is an index, whose width depends on how the library was built.
_SIGNATURES = {
    "SUNContext_Create": "iip",
    "SUNContext_ClearErrHandlers": "ip",
    "SUNContext_GetLogger": "ipp",
    "SUNContext_Free": "ip",
    "SUNLogger_SetWarningFilename": "ips",
    "N_VMake_Serial": "pnpp",
    "N_VGetArrayPointer": "pp",
    "N_VDestroy": "vp",
    "SUNDenseMatrix": "pnnp",
    "SUNDenseMatrix_Data": "pp",
    "SUNMatDestroy": "vp",
    "SUNLinSol_Dense": "pppp",
    "SUNLinSol_LapackDense": "pppp",
    "SUNLinSolSetup_Dense": "ipp",
    "SUNLinSolSolve_Dense": "ippppd",
    "SUNLinSolSetup_LapackDense": "ipp",
    "SUNLinSolSolve_LapackDense": "ippppd",
    "SUNLinSolNewEmpty": "pp",
    "SUNLinSolFreeEmpty": "vp",
    "SUNLinSol_SPGMR": "ppiip",
    "SUNLinSolFree": "ip",
    "CVodeCreate": "pip",
    "CVodeInit": "ippdp",
    "CVodeReInit": "ipdp",
    "CVodeSetUserData": "ipp",
    "CVodeWFtolerances": "ipp",
    "CVodeSetMaxConvFails": "ipi",
    "CVodeSetMaxHnilWarns": "ipi",
    "CVodeSetLinearSolver": "ippp",
    "CVodeSetJacFn": "ipp",
    "CVodeSetJacTimes": "ippp",
    "CVodeSetPreconditioner": "ippp",
    "CVodeSetStopTime": "ipd",
    "CVodeGetNumLinSolvSetups": "ipp",
    "CVode": "ipdppi",
    "CVodeGetDky": "ipdip",
    "CVodeFree": "vp",
}


@functools.cache
def _libraries() -> list[ctypes.CDLL]:
    from sksundae import _cy_cvode

    module = Path(_cy_cvode.__file__)
    # On Windows a module does not pass on the functions of the libraries that it has loaded.
    beside = [
        *module.parents[1].glob("scikit_sundae.libs/sundials*.dll"),
        *module.parents[3].glob("*/bin/sundials*.dll"),
    ]
    return [ctypes.CDLL(str(path)) for path in (module, *beside)]


@functools.cache
def has(name: str) -> bool:
    return any(hasattr(library, name) for library in _libraries())


@functools.cache
def function(name: str) -> Any:
    from sksundae._cy_common import config

    kinds = KINDS | {"n": c_int if config["SUNDIALS_INT_TYPE"] == "int" else ctypes.c_int64}
    found = next(library[name] for library in _libraries() if hasattr(library, name))
    found.restype, *found.argtypes = (kinds[letter] for letter in _SIGNATURES[name])
    return found


@functools.cache
def address(name: str) -> int:
    return int(ctypes.cast(function(name), c_void_p).value or 0)
