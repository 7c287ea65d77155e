"""One campaign for each combination of the values in `[sweep]`, handled as a whole."""
