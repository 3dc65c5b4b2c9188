"""The blocks that face a radio: GNU Radio, srsRAN, a testbed or a SigMF recording."""
