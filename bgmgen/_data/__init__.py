"""The one reader of an AnnData's matrix, in memory or on disk."""

from ._chunks import Chunk, Matrix, chunks, in_memory, plain, stored, take
from ._fingerprint import Recorder, forget
from ._matrix import (
    MARKED,
    PENDING,
    RECIPE,
    by_value,
    default_mask,
    float_type,
    load,
    log_normalized,
    looks_like_counts,
    normalized,
    pending_factors,
    pieces,
    source_of,
)
from ._modalities import NOT_GENES, are_genes, other_features
from ._scale import LARGEST_LOG, Scale, scale_of
from ._versions import elements, learn_newer_encodings, nullable_strings, read_lazily, reads_zarr
from ._views import detach
from ._warnings import earlier_warnings, keep_warnings, keeping_warnings
