"""The stages of read mapping, one module each. `gpuseeds.mapping.rounds` runs them in order."""
