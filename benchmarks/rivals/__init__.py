"""Other ways to design the same precoder, written for the benchmarks. All assume unit noise."""
