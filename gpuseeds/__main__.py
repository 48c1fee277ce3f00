from gpuseeds.cli import run

run()
