"""`ramand check`: a verdict on each point of an instrument that no simulator can prove."""
