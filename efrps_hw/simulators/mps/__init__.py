"""Matrix-product simulation: ideal signals in `ideal`, and noisy circuits in `shots`."""
