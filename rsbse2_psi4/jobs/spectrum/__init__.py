"""From a SMILES or a geometry to the spectrum that a spectrometer shows. `spectrum_job.py` has the way."""
