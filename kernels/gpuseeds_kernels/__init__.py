"""The compiled half of gpuseeds: arrays in, arrays out. Not a public interface."""
