"""What makes use of the processor: compiled code, threads and processes."""
