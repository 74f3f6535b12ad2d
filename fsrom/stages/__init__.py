"""The pipeline: a stage reads artifacts, calls the layers below and writes one artifact."""
