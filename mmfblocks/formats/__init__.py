"""What is read from and written to the outside: channel files, results, SigMF, PMT, GNU Radio frames."""
