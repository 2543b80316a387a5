"""Every format that can be read. A file is of the first format that recognises it."""

from skabr.recordings.continuous import brainvision, edf, eeglab, fif, gtec
from skabr.recordings.continuous import neuroscan as raw_neuroscan
from skabr.recordings.formats import (
    arrays,
    biologic,
    biosig,
    cfts,
    eclipse,
    edits,
    ihs,
    neuroscan,
    sound,
    table,
)
from skabr.recordings.formats.format import Format

FORMATS: list[Format] = [
    arrays.NUMPY,
    table.WORKBOOK,
    sound.WAV,
    edits.EDITS,
    biosig.ARF,
    edf.BDF,
    edf.EDF,
    brainvision.BRAINVISION,
    eeglab.EEGLAB,
    eeglab.ERPLAB,
    fif.FIF,
    raw_neuroscan.CONTINUOUS,
    raw_neuroscan.SWEEPS,
    gtec.GTEC,
    neuroscan.AVERAGE,
    biosig.TEXT_EXPORT,
    eclipse.ECLIPSE,
    cfts.CFTS,
    ihs.SMARTEP,
    biologic.BIOLOGIC,
    # These two take any HDF5 file and any text, so they stay last.
    arrays.MATLAB,
    table.TEXT_TABLE,
]

# How the message about an unknown file lists them.
KNOWN_FORMATS = (
    "a table (CSV, text, xlsx), Bio-logic, SmartEP or CFTS text, Eclipse XML, BioSig .arf, "
    "Neuroscan .avg, .npy, .npz, .mat, or continuous EEG"
)
