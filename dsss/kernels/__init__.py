"""The compiled sampler. Arrays go in and arrays come out; a sweep never needs the GIL."""
