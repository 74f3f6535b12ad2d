"""HDF5 artifacts: atomic writes, versions, checksums and fingerprints."""
