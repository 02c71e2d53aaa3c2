"""How the inner loops of this package are compiled."""

from numba import njit

# Kernels allocate nothing, so they can do without the reference counting (`_nrt`) that numba
# otherwise wraps round every array of every call.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
