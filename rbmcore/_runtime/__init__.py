"""What every sampler runs on: compiling, random streams, threads and argument checks."""
